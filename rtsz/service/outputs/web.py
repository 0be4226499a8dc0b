"""The web page of `--web`."""

import logging
import socket
from collections.abc import Callable

from rtsz.messages.events import Event
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.public import Score, StreamStatus
from rtsz.scoring.bundles.model import Model
from rtsz.service.outputs.base import Output
from rtsz.service.run_state import RunState
from rtsz.service.settings import host_and_port
from rtsz.web.access import TOKEN_VARIABLE, Access
from rtsz.web.server import WebServer

log = logging.getLogger(__name__)


class WebOutput(Output):
    def __init__(self, run_state: RunState, address: str, leader: Callable[[], Model]) -> None:
        self._run_state = run_state
        self._host, self._port = host_and_port(address)
        self._access = Access.for_host(self._host)
        self._server = WebServer(
            self._access, lambda: (leader().classes.plurals, leader().record), self._count_drop
        )
        run_state.drops["web"] += 0

    async def open(self) -> None:
        port = await self._server.listen(self._host, self._port)
        access = self._access
        host = socket.gethostname() if self._host in ("0.0.0.0", "::") else self._host
        token = access.token if access.made_token else f"${TOKEN_VARIABLE}"
        query = f"?token={token}" if access.token else ""
        log.info("Web page: http://%s:%d/%s", f"[{host}]" if ":" in host else host, port, query)

    def offer(self, event: Event) -> None:
        if isinstance(event, Score):
            self._server.offer(event, min(event.expires_s - self._run_state.clock(), FRESH_S))
        elif isinstance(event, StreamStatus):
            self._server.offer(event)

    async def run(self) -> None:
        await self._server.run()

    async def close(self) -> None:
        await self._server.close()

    def _count_drop(self) -> None:
        self._run_state.drops["web"] += 1
