"""Runs the monitor as a program: its event loop, signals and memory, and its window or terminal."""

import asyncio
import ctypes
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rtsz.errors import RtszError
from rtsz.files.json_lines import STANDARD_OUTPUT
from rtsz.messages.events import Event
from rtsz.messages.sitting import SittingResult
from rtsz.progress import error_console
from rtsz.service.monitor import Monitor
from rtsz.service.outputs.base import Output
from rtsz.service.outputs.cues import CueOutput
from rtsz.service.outputs.dashboard import DashboardOutput, has_display
from rtsz.service.outputs.mqtt_loop import MqttLoop
from rtsz.service.plan import Plan
from rtsz.service.workers import ThreadEach, in_thread, until_first_ends
from rtsz.sources.lsl.discovery import Sighting
from rtsz.sources.lsl.player import Player
from rtsz.study.visit import Visit

log = logging.getLogger(__name__)

_LAST_CUE_S = 1.5  # for its tone to sound
_TRIM_EVERY_S = 10.0


class Measured(NamedTuple):
    result: SittingResult
    visit: Visit | None  # in a study
    folder: Path | None  # of its recording


@dataclass
class Results:
    """What `rtsz measure` collects. Without a window, the first sitting ends the run in any case."""

    first_ends_run: bool
    sittings: list[Measured] = field(default_factory=list)


def run_monitor(
    plan: Plan, first_look: Sequence[Sighting], player: Player | None = None, results: Results | None = None
) -> None:
    async def main() -> None:
        monitor = Monitor(plan, player)
        asyncio.get_running_loop().set_default_executor(ThreadEach())
        _stop_on_signals(monitor)
        try:
            # The process is ours, so no logger at all may block.
            running = monitor.run(_views(monitor, results), first_look, logger_name=None)
            await until_first_ends(running, _return_free_memory())
        finally:
            if monitor.log_is_blocked:  # all else is closed, and Python would wait for standard error
                os._exit(2 if monitor.run_state.failure else 0)

    logging.captureWarnings(True)  # such as NumPy's
    logging.getLogger("py.warnings").setLevel(logging.WARNING)
    gc.freeze()  # or each full collection would walk every library's objects, and delay a score by 0.1 s
    gc.set_threshold(2000)
    with asyncio.Runner(loop_factory=MqttLoop) as runner:
        runner.run(main())


def _stop_on_signals(monitor: Monitor) -> None:
    loop = asyncio.get_running_loop()
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    for number in numbers:
        try:
            loop.add_signal_handler(number, monitor.stop)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(monitor.stop))


async def _return_free_memory() -> None:
    """Until cancelled. glibc keeps what each thread has freed, so streams that come and go would pile up."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while True:
        await asyncio.sleep(_TRIM_EVERY_S)
        if trim:
            await in_thread("trim", lambda: trim(0))


def _views(monitor: Monitor, results: Results | None) -> Iterator[Output]:
    settings = monitor.commands.plan.settings
    in_terminal = partial(_terminal_view, monitor, shows_cues=results is not None)
    if results is not None:
        yield ResultCollector(monitor, results)
    elif settings.commands or not settings.headless:  # a paradigm's sitting may be asked for later
        yield CueOutput(monitor.run_state, monitor.commands, is_beside_scores=True)
    if not settings.headless and has_display():
        yield DashboardOutput(monitor, in_terminal)
        return
    if not settings.headless:
        log.info("There is no display, so %s here.", "the cues show" if results else "the scores show")
    if settings.participant or settings.tone:
        raise RtszError("--participant and --tone need the dashboard, and there is no display for it.")
    if settings.study and not (settings.subject or settings.commands):
        raise RtszError("There is no window to ask who it is. Give --subject.")
    if results or not settings.headless or error_console().is_terminal:
        yield in_terminal()


def _terminal_view(monitor: Monitor, shows_cues: bool) -> Output:
    if shows_cues:
        return CueOutput(monitor.run_state, monitor.commands)
    from rtsz.service.outputs.terminal import TerminalOutput

    stdout_is_free = monitor.commands.plan.settings.jsonl != STANDARD_OUTPUT
    return TerminalOutput(monitor.run_state, lambda: monitor.commands.plan.models, stdout_is_free)


class ResultCollector(Output):
    def __init__(self, monitor: Monitor, results: Results) -> None:
        self._monitor = monitor
        self._results = results
        self._loop = asyncio.get_running_loop()

    def offer(self, event: Event) -> None:
        if not isinstance(event, SittingResult):
            return
        plan = self._monitor.commands.settled_plan
        recording = plan.recording_of(event.stream)
        visit = plan.attendance.visit if plan.attendance else None
        self._results.sittings.append(Measured(event, visit, recording.folder if recording else None))
        has_dashboard = self._monitor.run_state.has_dashboard
        if self._results.first_ends_run or not has_dashboard:
            delay_s = _LAST_CUE_S if has_dashboard or error_console().is_terminal else 0.0
            self._loop.call_soon_threadsafe(self._loop.call_later, delay_s, self._monitor.stop)
