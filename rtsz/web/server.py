"""Serves the page at /, its tiles at /tiles and the scores at /events. No browser can delay the monitor."""

import asyncio
import base64
import errno
import hashlib
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler

from rtsz.errors import RtszError
from rtsz.files.json_lines import to_json
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.public import NOTICE, Score, StreamStatus
from rtsz.web.access import TOKEN_VARIABLE, Access
from rtsz.web.tiles import HISTORY_S, Tiles

_BATCH_S = 0.1
_CAPACITY = 8192  # events between two batches
_MOST_WAITING_BATCHES = 50
_MOST_READERS = 64
_CLOSE_S = 0.3
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",  # the address may hold the token
    "X-Content-Type-Options": "nosniff",
}

_Timed = tuple[Score | StreamStatus, float]  # with the time at which it expires
_Batches = asyncio.Queue[bytes | None]  # those that wait for one reader; None ends its stream


class WebServer:
    """Overflow policy: a reader that falls behind is cut off and counted.

    `model` gives the words for the two ends of the likelihood, and the record of the leading model.
    """

    def __init__(
        self, access: Access, model: Callable[[], tuple[tuple[str, str], str]], count_drop: Callable[[], None]
    ) -> None:
        self._access = access
        self._model = model
        self._count_drop = count_drop
        self._events = deque[_Timed](maxlen=_CAPACITY)
        self._tiles = Tiles()
        self._readers: dict[_Batches, web.Request] = {}
        self._page, self._policy = _page_and_policy()
        application = web.Application(middlewares=[self._admit])
        application.router.add_get("/", self._serve_page)
        application.router.add_get("/tiles", self._serve_tiles)
        application.router.add_get("/events", self._serve_events, allow_head=False)
        self._runner = web.AppRunner(
            application, access_log=None, handler_cancellation=True, shutdown_timeout=_CLOSE_S
        )

    def offer(self, event: Score | StreamStatus, life_s: float = FRESH_S) -> None:
        """For any thread. `life_s` is how much longer a score stays true."""
        if len(self._events) == _CAPACITY:
            self._count_drop()
        self._events.append((event, time.time() + life_s))

    async def listen(self, host: str, port: int) -> int:
        """Returns the port, which the system chooses if `port` is 0."""
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, host, port).start()
        except (OSError, UnicodeError) as error:
            await self._runner.cleanup()
            cause = getattr(error, "strerror", None) or error
            if getattr(error, "errno", None) == errno.EADDRINUSE:  # Windows has obscure words for it
                cause = "the port is in use"
            raise RtszError(
                f"Cannot serve the web page on {host}:{port}: {cause}. Give --web a free port on an address "
                "of this computer."
            ) from error
        return int(self._runner.addresses[0][1])

    async def run(self) -> None:
        while True:
            self._send_batch()
            await asyncio.sleep(_BATCH_S)

    async def close(self) -> None:
        self._send_batch()
        for batches in self._readers:
            batches.put_nowait(None)
        await self._runner.cleanup()

    def _send_batch(self) -> None:
        now_s = time.time()
        events = [self._events.popleft() for _ in range(len(self._events))]
        for event, expires_s in events:
            self._tiles.take(event, now_s, expires_s)
        self._tiles.remove_gone(now_s)
        batch = b"".join(
            f"data: {to_json(event.to_message())}\n\n".encode()
            for event, expires_s in events
            if self._readers and isinstance(event, Score) and now_s < expires_s
        )
        for batches in list(self._readers):
            if batches.qsize() >= _MOST_WAITING_BATCHES:
                self._cut_off(batches)
            elif batch:
                batches.put_nowait(batch)

    def _cut_off(self, batches: _Batches) -> None:
        self._count_drop()
        if transport := self._readers.pop(batches).transport:
            transport.abort()

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._access.accepts_host(request.headers.get("Host", "")):
            raise web.HTTPForbidden(
                text=f"This page answers only to localhost. Behind a proxy, set {TOKEN_VARIABLE}.\n"
            )
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if not self._access.accepts_token(request.query.get("token", bearer)):
            raise web.HTTPUnauthorized(
                text="The token is missing or wrong. Open the address that the monitor printed at its latest "
                f"start, or add ?token= and the value of {TOKEN_VARIABLE}.\n",
                headers={"WWW-Authenticate": "Bearer"},
            )
        return await handler(request)

    async def _serve_page(self, request: web.Request) -> web.Response:
        headers = _HEADERS | {"Content-Security-Policy": self._policy}
        return web.Response(text=self._page, content_type="text/html", headers=headers)

    async def _serve_tiles(self, request: web.Request) -> web.Response:
        try:
            since_s = float(request.query.get("since", 0))
        except ValueError as error:
            raise web.HTTPBadRequest(text="since must be a number.\n") from error
        (first, second), record = self._model()
        about = "Schizophrenia likelihood" if second == "patients" else "Likelihood"
        caveat = ", not the chance that a person is ill" if second == "patients" else ""
        now_s = time.time()
        message = {
            "now_s": now_s,
            "history_s": HISTORY_S,
            "scale": f"{about}: how much the EEG resembles {second} (1) or {first} (0){caveat}. {record}",
            "tiles": self._tiles.to_message(now_s, since_s),
        }
        return web.json_response(text=to_json(message), headers=_HEADERS)

    async def _serve_events(self, request: web.Request) -> web.StreamResponse:
        if len(self._readers) >= _MOST_READERS:
            raise web.HTTPServiceUnavailable(text=f"{_MOST_READERS} readers are connected already.\n")
        batches = _Batches()
        batch: bytes | None = b": rtsz\n\n"
        self._readers[batches] = request
        response = web.StreamResponse(headers=_HEADERS | {"Content-Type": "text/event-stream"})
        try:
            with suppress(ConnectionError):  # the reader has left
                await response.prepare(request)
                while batch is not None:
                    await response.write(batch)
                    batch = await batches.get()
        finally:
            self._readers.pop(batches, None)
        return response


def _page_and_policy() -> tuple[str, str]:
    """One document, so that one token opens all of it. The policy lets nothing else run or load."""
    page, style, script = (
        files(__package__).joinpath(f"page.{ending}").read_text("utf-8") for ending in ("html", "css", "js")
    )
    style_hash, script_hash = (
        base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (style, script)
    )
    policy = (
        f"default-src 'none'; style-src 'sha256-{style_hash}'; script-src 'sha256-{script_hash}'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
    )
    return page.format(style=style, script=script, notice=NOTICE), policy
