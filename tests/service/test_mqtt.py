"""Against a real Mosquitto, and the embedded broker."""

import asyncio
import selectors
import socket
import subprocess
import time

import aiomqtt
import pytest

from rtsz.service.outputs.mqtt_loop import MqttLoop
from rtsz.service.outputs.mqtt_messages import topic_of
from tests.displays import wait_for
from tests.live import free_port
from tests.made_up import eeg
from tests.systems import need_on_windows

SAMPLES = eeg(12)
PASSWORD = "correct horse"


@pytest.fixture
def port():
    return free_port()


def retained_status(lab, port, *login):
    reader = lab.subscriber(port, "rtsz/+/status", "-C", 1, *login)
    assert reader.finish() == 0
    return reader.messages[0]["status"]


def test_a_monitor_that_is_killed_shows_as_offline(lab, port):
    lab.mosquitto(port), lab.sender()
    monitor = lab.rtsz("monitor", "--headless", "--metrics", "off", "--mqtt", f"mqtt://127.0.0.1:{port}")
    wait_for(lambda: retained_status(lab, port) in ("live", "stalled"))
    monitor.close()
    assert wait_for(lambda: retained_status(lab, port) == "offline")


def test_a_broker_that_is_down_restarts_and_hangs_never_holds_up_a_score(lab, port, monkeypatch):
    monkeypatch.setattr("rtsz.service.outputs.mqtt_connection.FRESH_S", 0.2)
    monkeypatch.setattr("rtsz.service.outputs.mqtt_address._KEEPALIVE_S", 1)
    sender, monitor = lab.sender(), lab.monitor(mqtt=f"mqtt://127.0.0.1:{port}")
    sender.send(SAMPLES)
    monitor.scores(48)
    monitor.until(lambda: monitor.run_state.drops["mqtt"] == 48)

    broker = lab.mosquitto(port)
    assert retained_status(lab, port) == "stalled"
    broker.close()
    broker = lab.mosquitto(port)
    assert retained_status(lab, port) == "stalled"

    with broker.frozen():
        sender.send(SAMPLES)
        monitor.scores(96)
        monitor.until(lambda: monitor.run_state.broker.endswith("not connected"))
    received = lab.subscriber(port, "rtsz/eeg/score")
    assert wait_for(
        lambda: sender.send(SAMPLES[:32]) or [each for each in received.messages if each["seq"] >= 96]
    )


@pytest.fixture
def guarded(lab, port, tmp_path):
    """A broker with TLS and a password. Gives its certificate."""
    need_on_windows("mosquitto")
    key, certificate, passwords = (tmp_path / name for name in ("key.pem", "certificate.pem", "passwords"))
    request = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-subj",
        "/CN=test",
    ]
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request, *names, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "lab", PASSWORD], check=True)
    lab.mosquitto(port, f"password_file {passwords}\ncertfile {certificate}\nkeyfile {key}")
    return certificate


def test_a_user_a_password_and_tls(lab, port, guarded, monkeypatch):
    monkeypatch.setenv("RTSZ_MQTT_PASSWORD", PASSWORD)
    lab.sender(), lab.monitor(mqtt=f"mqtts://lab@127.0.0.1:{port}", mqtt_ca=guarded)
    assert retained_status(lab, port, "-u", "lab", "-P", PASSWORD, "--cafile", guarded) != "offline"


@pytest.mark.parametrize(
    ("trusts", "cause"), [(True, "refused the user lab or the password"), (False, "--mqtt-ca")]
)
def test_a_refusal_gets_a_clear_message_without_the_password(lab, port, guarded, trusts, cause):
    flags = ["--mqtt", f"mqtts://lab@127.0.0.1:{port}", *(["--mqtt-ca", guarded] if trusts else [])]
    monitor = lab.rtsz(
        "monitor", "--headless", "--metrics", "off", "--verbose", *flags, RTSZ_MQTT_PASSWORD="wrong horse"
    )
    assert monitor.finish() == 2
    assert cause in monitor.errors
    assert "horse" not in monitor.errors


def accept_client(server):
    connection = server.accept()[0]
    connection.recv(4096)
    connection.sendall(b"\x20\x02\x00\x00")  # CONNACK
    return connection


def test_a_broker_that_drops_each_connection_is_not_hammered(lab):
    with socket.create_server(("127.0.0.1", 0)) as fickle:
        fickle.settimeout(60)
        lab.sender(), lab.monitor(mqtt=f"mqtt://127.0.0.1:{fickle.getsockname()[1]}")
        accepted_s = []
        for _ in range(8):  # the main connection and the stream's
            with accept_client(fickle):
                accepted_s.append(time.monotonic())
    assert accepted_s[-1] - accepted_s[0] >= 3 * 0.25


def test_a_broker_lost_in_the_middle_of_a_publish_does_not_end_the_loop_of_windows():
    async def publish_twice(client):  # the system takes the first message after a peer has gone
        await client.publish("topic", "text")
        await asyncio.sleep(0.05)
        await client.publish("topic", "text")

    async def publish_as_it_dies(broker):
        accepting = asyncio.create_task(asyncio.to_thread(accept_client, broker))
        async with aiomqtt.Client(*broker.getsockname(), timeout=2) as client:
            (await accepting).close()
            await asyncio.sleep(0)  # in the next turn we publish, and then the loop reads the socket's end
            with pytest.raises(aiomqtt.MqttError):
                await publish_twice(client)

    with (
        socket.create_server(("127.0.0.1", 0)) as broker,
        asyncio.Runner(loop_factory=lambda: MqttLoop(selectors.SelectSelector())) as runner,
    ):
        runner.run(publish_as_it_dies(broker))


def test_no_two_names_share_a_topic():
    names = ["a/b", "a%2Fb", "a_b", "a+b", "a#b", "a\nb", "Zoë"]
    topics = [topic_of(name, "score") for name in names]
    assert len(set(topics)) == len(names)
    assert all(topic.count("/") == 2 and not set(topic) & set("+#\n") for topic in topics)
    assert topics[-1] == "rtsz/Zoë/score"
