"""The live view for a terminal. Where the output is a file or a pipe, it prints a line a second."""

import asyncio
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Sequence

from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from rtsz.dsp.grid import HOP_S
from rtsz.files.text import printable
from rtsz.messages.events import Event
from rtsz.messages.public import NOTICE, Feedback, Score, StreamStatus
from rtsz.progress import error_console
from rtsz.scoring.bundles.model import Model
from rtsz.service.outputs.base import ThreadedOutput
from rtsz.service.run_state import RunState, StreamState
from rtsz.service.workers import in_thread, watched

_BARS = "▁▂▃▄▅▆▇█"
_HISTORY_S = 40
_HOPS_A_SECOND = round(1 / HOP_S)
_DETAILED_STREAMS = 2
_STOP_S = 0.5


class TerminalOutput(ThreadedOutput[Score]):
    name = "terminal"
    takes = (Score,)
    capacity = 256

    def __init__(
        self, run_state: RunState, models: Callable[[], Sequence[Model]], stdout_is_free: bool
    ) -> None:
        self._models = models
        self._printed_notes: list[str] = []
        self._histories = defaultdict[str, deque[float | None]](lambda: deque(maxlen=_HISTORY_S))
        self._feedback: dict[str, Feedback] = {}
        self._live: Live | None = None
        self._file = sys.stdout if stdout_is_free else sys.stderr
        super().__init__(run_state)
        if error_console().is_terminal:
            self._live = Live(console=error_console(), get_renderable=self._render, redirect_stdout=False)
            self._starting = watched(
                run_state, "the terminal's view", in_thread("terminal", self._live.start)
            )

    def offer(self, event: Event) -> None:
        if isinstance(event, Feedback):
            self._feedback[event.stream] = event
        elif isinstance(event, Score) and event.seq % _HOPS_A_SECOND == _HOPS_A_SECOND - 1:
            if self._live:
                self._histories[event.stream].append(event.likelihood)
            else:
                super().offer(event)
        elif isinstance(event, StreamStatus) and event.status == "offline":
            self._histories.pop(event.stream, None)
            self._feedback.pop(event.stream, None)

    async def close(self) -> None:
        if self._live:  # starting and stopping write, so they may block
            await asyncio.wait([self._starting], timeout=_STOP_S)
            stopping = watched(self._run_state, "the terminal's view", in_thread("close", self._live.stop))
            await asyncio.wait([stopping], timeout=_STOP_S)
        await super().close()

    def deliver(self, score: Score) -> None:
        if (notes := self._notes()) != self._printed_notes:
            self._printed_notes = notes
            error_console().print("\n".join(notes))
        name = _title(score.stream, score.synthetic)
        line = f"{name} {score.signal_time_s:.0f} s: {score.model} {_verdict_text(score)}"
        encoding = self._file.encoding or "utf-8"
        try:
            print(printable(line).encode(encoding, "replace").decode(encoding), file=self._file, flush=True)
        except OSError:  # the pipe's reader has had enough
            self._run_state.drops["terminal"] += 1

    def _notes(self) -> list[str]:
        """Each model's record on other equipment, and the caution for a child."""
        return [
            printable(f"{each.name}: {each.record} {each.caution or ''}".strip()) for each in self._models()
        ]

    def _render(self) -> RenderableType:
        states = list(self._run_state.streams.values())
        table = Table.grid(padding=(0, 2))
        for state in states:
            for row in self._rows(state, detailed=len(states) <= _DETAILED_STREAMS):
                table.add_row(*(Text(printable(cell)) for cell in row))
        return Group(Text(), table, *map(Text, self._notes()), Text(f"{NOTICE} Ctrl-C stops.", "dim"))

    def _rows(self, state: StreamState, detailed: bool) -> list[tuple[str, str]]:
        name = _title(state.name, state.synthetic)
        score = state.score
        if score is None:
            return [(name, state.status + (f": {state.reason}" if state.reason else ""))]
        if not detailed:
            return [(name, _verdict_text(score))]
        history = "".join(
            " " if value is None else _BARS[int(value * len(_BARS))]
            for value in list(self._histories[state.name])
        )
        rate = f"{state.measured_rate_hz:.0f} Hz, " if state.measured_rate_hz else ""
        rows = [
            (name, f"live, {score.signal_time_s:.0f} s, {rate}{state.gaps} gaps, {score.latency_ms:.1f} ms"),
            (f"  {score.model}", _verdict_text(score)),
            (f"  last {_HISTORY_S} s", history),
            *(
                (f"  {model}", other.reason or "" if other.likelihood is None else f"{other.likelihood:.2f}")
                for model, other in score.others.items()
            ),
            ("  bands", "  ".join(f"{band} {share:.0%}" for band, share in (score.bands or {}).items())),
            (
                "  bad channels",
                ", ".join(f"{key} ({fault})" for key, fault in score.faults.items()) or "none",
            ),
        ]
        if feedback := self._feedback.get(state.name):
            outcome = "reward" if feedback.reward else feedback.reason or ""
            rows.append(("  feedback", f"{feedback.kind}, {feedback.remaining_s:.0f} s left  {outcome}"))
        return rows


def _title(stream: str, is_synthetic: bool) -> str:
    return f"{stream} (synthetic)" if is_synthetic else stream


def _verdict_text(score: Score) -> str:
    if score.likelihood is None or score.interval is None:
        return f"no score: {score.reason}"
    return f"{score.likelihood:.2f} (95% interval {score.interval[0]:.2f}-{score.interval[1]:.2f})"
