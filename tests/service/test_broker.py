"""The embedded broker, with Mosquitto's clients."""

import re
import socket
import sys
from contextlib import suppress

import pytest
from amqtt.mqtt.connect import ConnectPacket, ConnectPayload, ConnectVariableHeader

from tests.displays import wait_for
from tests.live import free_port, is_listening
from tests.made_up import eeg

SAMPLES = eeg(12)
WITH_WILL = ConnectPayload("script", "lab/will", b"gone")
PLAIN_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def serve():
    listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Future()

asyncio.run(serve())
"""


@pytest.fixture
def port(monkeypatch):
    monkeypatch.setattr("rtsz.service.outputs.broker.USUAL_PORT", port := free_port())
    return port


@pytest.fixture(params=["embedded", "amqtt as it comes"])
def broker(request, lab, port):
    if request.param == "embedded":
        return "embedded"
    lab.start(sys.executable, "-c", PLAIN_AMQTT, port)
    return f"mqtt://127.0.0.1:{port}"


def scores_arrive(sender, received, name):
    def of_stream():
        return [each for each in received.messages if each["stream"] == name and "seq" in each]

    before = len(of_stream())
    return wait_for(lambda: sender.send(SAMPLES[:32]) or len(of_stream()) > before + 3)


def test_a_subscriber_to_everything_gets_a_stream_that_joins_or_returns(broker, lab, port):
    first, monitor = lab.sender("first"), lab.monitor({"let_go_s": 0.1}, all=True, mqtt=broker)
    wait_for(lambda: is_listening(port))
    received = lab.subscriber(port, "rtsz/#")
    assert scores_arrive(first, received, "first")
    second = lab.sender("second")
    assert scores_arrive(second, received, "second")
    second.close()
    wait_for(
        lambda: ("second", "offline") in [(each["stream"], each.get("status")) for each in received.messages]
    )
    assert scores_arrive(lab.sender("second"), received, "second")
    assert monitor.run_state.broker.endswith(", connected")
    statuses = [line for line in received.lines if '"second"' in line and '"status"' in line]
    assert len(set(statuses)) == len(statuses)  # each reconnection would repeat one


def test_a_client_gets_what_it_subscribed_to_and_nothing_else(lab, port):
    lab.sender("a"), lab.sender("b")
    monitor = lab.monitor(all=True, mqtt="embedded")
    monitor.until(lambda: monitor.statuses.count("live") == 2)
    everything = lab.subscriber(port, "#", "-q", 1, "-F", "%t")
    wait_for(lambda: len(everything.lines) >= 2)
    publisher = lab.start(
        "mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-t", "lab/x", "-m", 1, "-r", "-q", 1
    )
    assert publisher.finish() == 0
    wait_for(lambda: "lab/x\n" in everything.lines)
    some = lab.subscriber(port, "rtsz/b/status", "-t", "lab/+", "-C", 2, "-F", "%t %r")
    assert some.finish() == 0
    assert some.lines == ["rtsz/b/status 1\n", "lab/x 1\n"]


def test_a_subscriber_that_stops_reading_costs_no_memory_and_others_nothing(lab, port):
    sender, monitor = lab.sender(), lab.monitor(mqtt="embedded")
    wait_for(lambda: is_listening(port))
    reading = lab.subscriber(port, "rtsz/eeg/#")
    wait_for(lambda: reading.lines)
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stuck.connect(("127.0.0.1", port))
        stuck.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01s")  # CONNECT
        assert stuck.recv(4)[0] == 0x20
        stuck.sendall(b"\x82\x06\x00\x01\x00\x01#\x00")  # SUBSCRIBE to #
        assert stuck.recv(1) == b"\x90"
        for lap in range(1, 31):
            sender.send(SAMPLES)
            wait_for(lambda lap=lap: any(f'"seq":{48 * lap - 1},' in line for line in reading.lines[-3:]))
        stuck.settimeout(0.5)
        kept_bytes = 0
        with suppress(TimeoutError):
            while part := stuck.recv(2**16):
                kept_bytes += len(part)
        assert 2**18 < kept_bytes < 2**19 < sum(map(len, reading.lines))
        assert monitor.run_state.drops["mqtt"] > 100
        assert sum("seq" in each for each in reading.messages) == 30 * 48
        monitor.stop()


def test_it_moves_to_a_free_port_and_says_which(lab, port, caplog):
    caplog.set_level("INFO", "rtsz")
    with socket.create_server(("127.0.0.1", port)):
        sender, _ = lab.sender(), lab.monitor(mqtt="embedded")
        chosen = int(wait_for(lambda: re.search(r"mqtt://127.0.0.1:(\d+) \(embedded", caplog.text))[1])
    assert chosen != port
    assert scores_arrive(sender, lab.subscriber(chosen, "rtsz/eeg/score"), "eeg")


@pytest.fixture
def embedded(lab, port):
    lab.monitor(all=True, mqtt="embedded")
    wait_for(lambda: is_listening(port))


def publish(lab, port, topic, text, *more):
    return lab.start("mosquitto_pub", "-h", "127.0.0.1", "-p", port, "-t", topic, "-m", text, *more)


@pytest.mark.parametrize("version", ["5", "31"])
def test_another_version_of_mqtt_is_refused_as_the_standard_says(lab, port, embedded, version):
    will = ["--will-topic", "lab/will", "--will-payload", "gone"]
    client = publish(lab, port, "lab/x", "1", "-V", version, "-i", "script", *will)
    assert client.finish() != 0
    assert "protocol version" in client.errors.lower()


def test_a_reused_identifier_takes_over_and_the_old_clients_will_is_published(lab, port, embedded):
    assert publish(lab, port, "lab/ready", "ready", "-r", "-q", 2).finish() == 0
    watcher = lab.subscriber(port, "lab/#")
    wait_for(lambda: watcher.lines)
    with socket.create_connection(("127.0.0.1", port), timeout=30) as old:
        old.sendall(ConnectPacket(payload=WITH_WILL, variable_header=ConnectVariableHeader(0x06)).to_bytes())
        assert old.recv(4) == b"\x20\x02\x00\x00"
        new = lab.subscriber(port, "lab/+", "-i", "script")
        assert old.recv(1) == b""
    wait_for(lambda: new.lines)
    assert publish(lab, port, "lab/x", "hello", "-q", 1, "--will-topic", "lab/will").finish() == 0
    wait_for(lambda: len(watcher.lines) == 3 and len(new.lines) == 2)
    assert watcher.lines == ["ready\n", "gone\n", "hello\n"]
    assert new.lines == ["ready\n", "hello\n"]


def test_an_empty_message_clears_what_is_retained_and_a_client_can_unsubscribe(lab, port, embedded):
    for topic, text in [("lab/a", "old"), ("lab/a", ""), ("lab/b", "kept")]:
        assert publish(lab, port, topic, text, "-r", "-q", 1).finish() == 0
    client = lab.subscriber(port, "lab/#", "-t", "last", "-U", "lab/#")
    wait_for(lambda: client.lines)
    for topic, text in [("lab/c", "unwanted"), ("last", "end")]:
        assert publish(lab, port, topic, text, "-q", 1).finish() == 0
    wait_for(lambda: "end\n" in client.lines)
    assert client.lines == ["kept\n", "end\n"]


@pytest.mark.parametrize(
    "sent", [b"GET / HTTP/1.1\r\n" + 80 * b"x", b"\x10\x02\x00\x04", b"\x10\xff\xff\xff\xff\xff", b"\xc0\x00"]
)
def test_what_is_not_mqtt_is_cut_off_and_the_broker_goes_on(lab, port, embedded, sent, caplog):
    with socket.create_connection(("127.0.0.1", port), timeout=30) as stranger:
        stranger.sendall(sent)
        assert stranger.recv(1) == b""
    assert publish(lab, port, "lab/x", "1", "-q", 1).finish() == 0
    assert "Traceback" not in caplog.text
