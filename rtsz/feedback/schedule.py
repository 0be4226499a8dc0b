"""Where a run stands in its blocks, and what each tick adds to them."""

import bisect
import itertools
from collections.abc import Iterable, Iterator, Sequence

from rtsz.feedback.protocol import Protocol
from rtsz.messages.public import BlockKind, Span
from rtsz.sources.recording import Marker

STOPPED_MARKER = "feedback: stopped"  # stored sessions hold these texts
_FINISHED_MARKER = "feedback: finished"


class Schedule:
    """It goes by ticks, so the way in which the signal is cut into chunks moves no block's edge."""

    def __init__(self, protocol: Protocol) -> None:
        self.is_waiting = protocol.wait_for_start
        self.kind: BlockKind = "waiting" if self.is_waiting else protocol.blocks[0].kind  # of the newest tick
        self._protocol = protocol
        self._ends_s = list(itertools.accumulate(block.duration_s for block in protocol.blocks))
        kinds = [block.kind for block in protocol.blocks]
        self._baselines = [index for index in range(kinds.index("training")) if kinds[index] == "baseline"]
        self._index = 0
        self._elapsed_s = 0.0
        self._spans: list[Span] = []
        self._marked: tuple[int, BlockKind] = (1, "waiting")

    @property
    def block(self) -> int:
        return self._index + 1

    @property
    def remaining_s(self) -> float:
        return max(self._ends_s[self._index] - self._elapsed_s, 0.0)

    @property
    def in_baseline(self) -> bool:
        return self._index in self._baselines

    @property
    def is_after_baseline(self) -> bool:
        return self._index > max(self._baselines, default=-1)

    @property
    def instructions(self) -> str:
        if self.kind == "waiting":
            return self._protocol.instructions
        return "" if self.kind == "finished" else self._protocol.blocks[self._index].instructions

    def advance(self, tick_s: float) -> None:
        if self.is_waiting:
            return
        self._elapsed_s += tick_s
        index = bisect.bisect_left(self._ends_s, self._elapsed_s - tick_s / 2)
        self._index = min(index, len(self._ends_s) - 1)
        self.kind = self._protocol.blocks[index].kind if index == self._index else "finished"

    def count(self, tick_s: float, target: float | None, is_rewarded: bool) -> None:
        """Add the newest tick. `target` is what the EEG really gave, or None for an unusable tick."""
        if not self._spans or (self._spans[-1].number, self._spans[-1].kind) != (self.block, self.kind):
            self._spans.append(Span(self.block, self.kind))
        span = self._spans[-1]
        span.duration_s += tick_s
        span.rewarded_s += tick_s * is_rewarded
        if target is not None:
            span.usable_s += tick_s
            span.integral += tick_s * target

    def take_spans(self) -> Sequence[Span]:
        """What was counted since the last call."""
        spans = self._spans
        self._spans = []
        return spans

    def markers(self, spans: Iterable[Span], start_s: float) -> Iterator[Marker]:
        """One for each block that begins among the spans. The first span begins at `start_s`."""
        for span in spans:
            if (span.number, span.kind) != self._marked:
                self._marked = (span.number, span.kind)
                text = f"feedback: block {span.number} {span.kind}"
                yield Marker(start_s, _FINISHED_MARKER if span.kind == "finished" else text)
            start_s += span.duration_s
