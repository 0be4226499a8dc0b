import asyncio
import threading
from datetime import UTC, datetime

import pytest

from rtsz.messages.public import StreamStatus
from rtsz.web.access import TOKEN_VARIABLE, Access
from rtsz.web.server import WebServer
from tests.dashboard.samples import hop, unscored


class Site:
    """The real server on loopback, with its event loop in a thread."""

    def __init__(self, access, port=0):
        self.drops = []
        self.server = WebServer(
            access, lambda: (('"open"', '"closed"'), "Not tested."), lambda: self.drops.append(1)
        )
        self.loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self.loop.run_forever)
        self._thread.start()
        self._running = None
        try:
            self.port = self._submit(self.server.listen("127.0.0.1", port)).result()
        except Exception:
            self.close()
            raise
        self._running = self._submit(self.server.run())

    def score(self, stream="cap", index=0, state="ok", life_s=2.5, **changes):
        make = hop if state == "ok" else unscored
        score = make(index, stream=stream, state=state, **{"utc": datetime.now(UTC)} | changes).score
        self.server.offer(score, life_s)
        return score

    def status(self, stream="cap", status="live", reason=None):
        self.server.offer(StreamStatus(stream, status, datetime.now(UTC), reason))

    def close(self):
        if self._thread.is_alive():
            if self._running:
                self._running.cancel()
            self._submit(self.server.close()).result()
            self.loop.call_soon_threadsafe(self.loop.stop)
            self._thread.join()
            self.loop.close()

    def _submit(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop)


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    sites = []

    def serve(access=None, port=0):
        sites.append(Site(access or Access.for_host("127.0.0.1"), port))
        return sites[-1]

    yield serve
    for site in sites:
        site.close()
