"""Which channels and frames of the window can be used, and why the others cannot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import FRAME_HOPS, HOP_S
from rtsz.dsp.jit import kernel, records
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names
from rtsz.quality.faults import CLEAN, DEAD, DESCRIPTIONS, NAMES, FaultArray

_MIN_CLEAN_SHARE = 0.25  # of the window's frames; in a 10 s window they span at least 4 s
_DEAD_AFTER_HOPS = round(1 / HOP_S)
SETTLING_HOPS = round(1 / HOP_S)  # the filters ring at the start
_RINGING_HOPS = round(0.5 / HOP_S)  # and when a dead channel returns
_STALE_AFTER_HOPS = round(6 / HOP_S)  # two blinks in a row cost less

# For each channel: its latest fault, and how long it has been clean, dead, and without a frame that counted.
_RUNS = records(
    ("last_fault", np.int64), ("clean_hops", np.int64), ("dead_hops", np.int64), ("uncounted_hops", np.int64)
)
_HOP_SETTLED, _FRAME_COUNTED, _USABLE, _BAD = range(4)  # the rows of the marks
_CLEAN_FRAMES, _COUNTED_FRAMES = range(2)
_IS_DEAD = np.array([fault in DEAD for fault in range(len(NAMES))])


class ChannelHealth:
    """A fault costs its channel the frames that contain it. A frame counts if enough channels are left."""

    def __init__(self, electrodes: tuple[str, ...], frame_count: int, min_channels: int) -> None:
        count = len(electrodes)
        self._electrodes = electrodes
        self._min_channels = min_channels
        self._min_frames = _MIN_CLEAN_SHARE * frame_count
        self._runs = np.zeros(count, _RUNS)
        self._runs["clean_hops"] = -SETTLING_HOPS
        self._frames = SlidingSum(frame_count, (2, count))
        self._frame_count = frame_count
        self._settled_hops = -SETTLING_HOPS
        self._marks = np.zeros((4, count), np.bool_)
        self.hop_settled: BoolArray = self._marks[_HOP_SETTLED]  # clean, and no longer ringing
        self.frame_counted: BoolArray = self._marks[_FRAME_COUNTED]
        self.usable: BoolArray = self._marks[_USABLE]
        self._bad = self._marks[_BAD]
        self.hop_faults: FaultArray = np.zeros(count, np.uint8)
        self.usable_count = self._bad_count = 0
        self.is_enough = False

    def push(self, faults: FaultArray) -> None:
        self._settled_hops += 1
        self.hop_faults = faults
        frames_so_far = min(self._settled_hops - FRAME_HOPS + 1, self._frame_count)
        self.usable_count, self._bad_count = _mark(
            faults,
            self._min_channels,
            self._min_frames,
            _MIN_CLEAN_SHARE * frames_so_far,
            self._runs,
            self._frames.term,
            self._frames.state,
            self._frames.total,
            self._marks,
        )
        self.is_enough = self.usable_count >= self._min_channels

    def bad_channels(self) -> dict[str, str]:
        """The electrodes that are faulty now or for most of the window, each with its latest fault."""
        if not self._bad_count:
            return {}
        last_faults = self._runs["last_fault"]
        return {self._electrodes[i]: NAMES[last_faults[i]] for i in self._bad.nonzero()[0]}

    def refusal(self) -> Verdict | None:
        """Why the window cannot be measured, or None."""
        if self.is_enough:
            return None
        recently_faulty = self._runs["clean_hops"] < min(self._settled_hops, self._frame_count + FRAME_HOPS)
        enough_are_bad = len(self._electrodes) - self._bad_count < self._min_channels
        blamed = self._bad if enough_are_bad else recently_faulty
        last_faults = self._runs["last_fault"]
        causes = []
        for fault in np.unique(last_faults[blamed]):
            names = [self._electrodes[i] for i in np.flatnonzero(blamed & (last_faults == fault))]
            everywhere = len(names) == len(self._electrodes)
            causes.append(f"{DESCRIPTIONS[fault]} ({'all channels' if everywhere else list_names(names, 6)})")
        few = f"fewer than {self._min_channels} channels are" if self._min_channels > 1 else "no channel is"
        return refused("bad_channels", f"{few} clean for long enough: {'; '.join(causes)}")


@kernel
def _mark(
    faults: FaultArray,
    min_channels: int,
    min_counted: float,
    min_clean: float,
    runs: NDArray[Any],
    term: FloatArray,
    sums: FloatArray,
    total: FloatArray,
    marks: BoolArray,
) -> tuple[int, int]:
    """Mark the hop, then its frame, then the window. Returns how many channels are usable, and bad."""
    clean_count = 0
    for channel in range(len(faults)):
        fault = faults[channel]
        run = runs[channel]
        run.clean_hops = run.clean_hops + 1 if fault == CLEAN else 0
        run.dead_hops = run.dead_hops + 1 if _IS_DEAD[fault] else 0
        if fault != CLEAN:
            run.last_fault = fault
        is_ringing = _IS_DEAD[run.last_fault] and run.clean_hops <= _RINGING_HOPS
        marks[_HOP_SETTLED, channel] = fault == CLEAN and not is_ringing
        clean_count += run.clean_hops >= FRAME_HOPS

    for channel in range(len(faults)):
        run = runs[channel]
        is_clean = run.clean_hops >= FRAME_HOPS
        is_counted = is_clean and clean_count >= min_channels
        term[_CLEAN_FRAMES, channel] = is_clean
        term[_COUNTED_FRAMES, channel] = marks[_FRAME_COUNTED, channel] = is_counted
        run.uncounted_hops = 0 if is_counted else run.uncounted_hops + 1
    advance_sum(sums)

    usable_count = bad_count = 0
    for channel in range(len(faults)):
        run = runs[channel]
        is_current = run.dead_hops < _DEAD_AFTER_HOPS and run.uncounted_hops < _STALE_AFTER_HOPS
        marks[_USABLE, channel] = is_current and total[_COUNTED_FRAMES, channel] >= min_counted
        marks[_BAD, channel] = faults[channel] != CLEAN or total[_CLEAN_FRAMES, channel] < min_clean
        usable_count += marks[_USABLE, channel]
        bad_count += marks[_BAD, channel]
    return usable_count, bad_count
