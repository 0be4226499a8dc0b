"""Runs the dashboard in a process of its own, since Qt aborts when it cannot open a window."""

import asyncio
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from rtsz.messages import views
from rtsz.messages.commands import Command, Ready
from rtsz.messages.events import Event
from rtsz.service.monitor import Monitor
from rtsz.service.operator_desk import OperatorDesk
from rtsz.service.outputs.base import Output
from rtsz.service.workers import Worker, in_background, in_thread, watched

log = logging.getLogger(__name__)

_OVERVIEW_S = 0.25
_EXIT_S = 0.7


def has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


class DashboardOutput(Output):
    """If the window crashes, the `fallback` takes over."""

    def __init__(self, monitor: Monitor, make_fallback: Callable[[], Output]) -> None:
        plan = monitor.commands.plan
        self._monitor = monitor
        self._run_state = monitor.run_state
        self._desk = OperatorDesk(monitor)
        self._make_fallback = make_fallback
        self._fallback: Output | None = None
        self._is_closing = False
        self._is_showing = asyncio.Event()  # the window, or else its fallback
        self._has_cues = plan.sitting is not None or plan.settings.participant
        self._loop = asyncio.get_running_loop()
        self._run_state.has_dashboard = True
        flags = ["--participant"] * plan.settings.participant + ["--tone"] * plan.settings.tone
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rtsz.dashboard", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self._worker = Worker[views.View]("dashboard", self._run_state, self._send, capacity=1024)
        watched(self._run_state, "the window's commands", in_background("dashboard-commands", self._listen))

    async def ready(self) -> None:
        """A sitting or a protocol begins with the first sample, so its cues must be visible by then."""
        if self._has_cues:
            await self._is_showing.wait()

    def offer(self, event: Event) -> None:
        if self._fallback:
            self._fallback.offer(event)
        elif isinstance(event, views.HopView):
            life_s = event.score.expires_s - self._run_state.clock()
            self._worker.put(replace(event, expires_s=time.monotonic() + life_s))
        elif event.is_for_window and event.stream == self._run_state.shown:
            self._worker.put(event)

    async def run(self) -> None:
        while not self._fallback:
            self._worker.put(self._desk.overview())
            await asyncio.sleep(_OVERVIEW_S)

    async def close(self) -> None:
        self._is_closing = True
        if self._fallback:
            await self._fallback.close()
        await in_thread("close", self._end_process)

    def _send(self, view: views.View) -> None:
        if self._process.stdin:
            with suppress(OSError, ValueError):  # the window is gone, which `_listen` reports
                views.send(self._process.stdin, view)

    def _listen(self) -> None:
        if self._process.stdout:
            with self._process.stdout as pipe:
                for command in views.receive(pipe):
                    if not self._is_closing:
                        self._loop.call_soon_threadsafe(self._take, command)
        status = self._process.wait()
        if not self._is_closing:
            self._loop.call_soon_threadsafe(self._ended, status)

    def _take(self, command: Command) -> None:
        if isinstance(command, Ready):
            log.info("The dashboard is open.")
            self._is_showing.set()
        else:
            watched(self._run_state, "the operator's command", asyncio.create_task(self._desk.ask(command)))

    def _ended(self, status: int) -> None:
        if status == 0:
            self._monitor.stop()
        elif not self._is_closing:
            log.warning(
                "The dashboard ended with status %d; scoring and recording go on. If it never opened, check "
                "the display; QT_DEBUG_PLUGINS=1 names a library that Qt lacks.",
                status,
            )
            self._run_state.has_dashboard = False
            self._run_state.shown = None
            self._fallback = self._make_fallback()
            self._is_showing.set()

    def _end_process(self) -> None:
        if not self._worker.close(_EXIT_S / 2):
            self._process.kill()  # it no longer reads, and the pipe cannot be closed under a blocked writer
        if self._process.stdin:
            with suppress(OSError):
                self._process.stdin.close()
        try:
            self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
