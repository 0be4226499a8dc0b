import http.client
import json
import socket
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import pytest

from rtsz.errors import RtszError
from rtsz.messages.public import StreamStatus
from rtsz.web import server
from rtsz.web.access import TOKEN_VARIABLE, Access
from rtsz.web.tiles import Tiles
from tests.dashboard import samples
from tests.dashboard.samples import hop
from tests.displays import wait_for


@contextmanager
def request(site, path, method="GET", **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", site.port, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            yield response


def status_of(*arguments, **headers):
    with request(*arguments, **headers) as response:
        return response.status


def messages(response):
    return (json.loads(line[5:]) for line in response if line.startswith(b"data:"))


def test_a_program_gets_the_score_messages_and_nothing_else(serve):
    site = serve()
    with request(site, "/events") as response:
        assert response.headers["Content-Type"] == "text/event-stream"
        site.status()
        site.score("expired", life_s=0)
        scores = [site.score("two\n\ndata: lines"), site.score(index=1, state="poor_signal")]
        site.close()
        assert list(messages(response)) == [score.to_message() for score in scores]


@pytest.mark.parametrize("path", ["/", "/tiles", "/events"])
def test_loopback_answers_only_to_its_own_names(serve, path):
    site = serve()
    for host in ("localhost", "LOCALHOST:1234", f"127.0.0.1:{site.port}", "[::1]:80"):
        assert status_of(site, path, Host=host) == 200
    for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", "localhost:1@x", ""):
        assert status_of(site, path, Host=host) == 403
    assert status_of(site, path, "POST") == 405


@pytest.mark.parametrize("path", ["/", "/tiles", "/events"])
def test_any_other_address_needs_the_token(serve, path):
    access = Access.for_host("0.0.0.0")  # only the rule: the test's server listens on loopback
    site = serve(access)
    assert access.token != Access.for_host("0.0.0.0").token
    for query in ("", "?token=", "?token=%C3%A9", f"?token={access.token[:-1]}"):
        assert status_of(site, path + query) == 401
    assert status_of(site, f"{path}?token={access.token}", Host="lab-computer") == 200
    assert status_of(site, path, Authorization=f"Bearer {access.token}") == 200


def test_a_token_of_the_users_own_counts_on_loopback_too(serve, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "short")
    with pytest.raises(RtszError, match="at least 12"):
        Access.for_host("127.0.0.1")
    monkeypatch.setenv(TOKEN_VARIABLE, "a-long-enough-token")
    site = serve()
    assert [status_of(site, path) for path in ("/", "/?token=a-long-enough-token")] == [401, 200]
    assert [status_of(site, path, Host="proxy.lab") for path in ("/", "/?token=a-long-enough-token")] == [
        401,
        200,
    ]


def test_a_port_in_use_is_named(serve):
    port = serve().port
    with pytest.raises(RtszError, match=f"127.0.0.1:{port}.*in use"):
        serve(port=port)


def test_a_reader_that_never_reads_is_cut_off_while_another_misses_nothing(serve, monkeypatch):
    monkeypatch.setattr(server, "_BATCH_S", 0.002)
    site = serve()
    with socket.create_connection(("127.0.0.1", site.port)) as stuck, request(site, "/events") as response:
        stuck.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stuck.recv(12) == b"HTTP/1.1 200"
        received, sent = messages(response), []

        def is_cut_off():
            for _ in range(10):
                sent.append(site.score(index=len(sent), state="poor_signal", reason="x" * 200_000).seq)
                assert next(received)["seq"] == sent[-1]
            return site.drops

        assert wait_for(is_cut_off) == [1]


def test_a_stream_that_has_gone_loses_its_tile_after_a_minute():
    tiles = Tiles()
    for name, status in (("gone", "offline"), ("silent", "stalled")):
        tiles.take(StreamStatus(name, status, datetime.now(UTC)), 0, 0)
    for now_s, names in ((59, ["gone", "silent"]), (61, ["silent"])):
        tiles.remove_gone(now_s)
        assert [tile["stream"] for tile in tiles.to_message(now_s, 0)] == names


@pytest.mark.parametrize(
    ("scored", "unscored", "code", "share"),
    [
        (0, 10, "filling_window", None),
        (60, 50, "filling_window", None),
        (0, 90, "sitting", None),
        (20, 100, "filling_window", "83%"),
    ],
)
def test_a_stream_that_mostly_warms_up_is_in_trouble_and_one_that_starts_is_not(
    scored, unscored, code, share
):
    tiles = Tiles()
    for second in range(scored):
        tiles.take(hop(4 * second).score, 1, 3)
    for second in range(scored, scored + unscored):
        tiles.take(samples.unscored(4 * second, state="warming_up", code=code).score, 1, 3)
    [tile] = tiles.to_message(2, 0)
    cause = "it keeps starting anew, as it does when samples are lost"
    assert tile["trouble"] == (share and f"no score {share} of the time: {cause}")
