"""Scores and feedback as LSL streams, stamped with the time of their EEG."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rtsz.messages.events import Event
from rtsz.messages.public import StreamStatus
from rtsz.montage.description import SignalInfo
from rtsz.service.outputs.base import Output
from rtsz.service.outputs.numbers import Numeric, numbers_of
from rtsz.service.run_state import RunState
from rtsz.service.workers import Worker, in_thread
from rtsz.sources.lsl.outlets import open_outlet

_LINGER_S = 0.5  # a reader loses what it has not pulled when the outlet ends
_CLOSE_S = 1.5


class LslOutput(Output):
    """A push never waits, so it is made at once. Opening and closing an outlet do, and have a thread."""

    def __init__(self, run_state: RunState) -> None:
        self._run_state = run_state
        self._outlets: dict[tuple[str, str], list[Any]] = {}  # each list is empty until its outlet is open
        self._worker = Worker[Callable[[], None]]("lsl", run_state, lambda work: work(), capacity=2**14)

    def offer(self, event: Event) -> None:
        if not isinstance(event, Numeric):
            return
        kind, labels, values = numbers_of(event)
        status = event.status if isinstance(event, StreamStatus) else None
        slot = self._outlets.get((event.stream, kind))
        if slot is None and status in (None, "live"):
            slot = self._outlets[event.stream, kind] = []
            self._worker.put(partial(self._open, slot, event.stream, kind, labels))
        elif slot and status != "live":
            slot[0].push_sample(values, 0.0 if isinstance(event, StreamStatus) else event.lsl_time_s)
        if status == "offline":
            for key in [key for key in list(self._outlets) if key[0] == event.stream]:
                self._worker.put(partial(_close, self._outlets.pop(key), time.monotonic() + _LINGER_S))

    async def close(self) -> None:
        await in_thread("close", lambda: self._worker.close(_CLOSE_S))

    def _open(self, slot: list[Any], stream: str, kind: str, labels: tuple[str, ...]) -> None:
        name = f"rtsz-{kind}-{stream}"
        state = self._run_state.streams.get(stream)
        synthetic = state is not None and state.synthetic
        info = SignalInfo(name, 0.0, labels, ("",) * len(labels), synthetic, kind.capitalize(), name)
        slot.append(open_outlet(info, "float32"))


def _close(slot: list[Any], not_before_s: float) -> None:
    if slot and slot[0].have_consumers():
        time.sleep(max(not_before_s - time.monotonic(), 0))
    slot.clear()
