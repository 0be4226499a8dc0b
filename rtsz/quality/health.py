"""Which channels and frames of the window can be used, and why the others cannot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import FRAME_HOPS, HOP_S
from rtsz.dsp.jit import kernel, records
from rtsz.dsp.sliding_sum import SlidingSum
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names
from rtsz.quality.faults import CLEAN, DEAD, DESCRIPTIONS, NAMES, FaultArray

_MIN_CLEAN_SHARE = 0.25  # of the window's frames; in a 10 s window they span at least 4 s
_DEAD_AFTER_HOPS = round(1 / HOP_S)
SETTLING_HOPS = round(1 / HOP_S)  # the filters ring at the start
_RINGING_HOPS = round(0.5 / HOP_S)  # and when a dead channel returns
_STALE_AFTER_HOPS = round(6 / HOP_S)  # two blinks in a row cost less

# For each channel: how long it has been clean, dead, and without a frame that counted.
_RUNS = records(("clean_hops", np.int64), ("dead_hops", np.int64), ("uncounted_hops", np.int64))


class ChannelHealth:
    """A fault costs its channel the frames that contain it. A frame counts if enough channels are left."""

    def __init__(self, electrodes: tuple[str, ...], frame_count: int, min_channels: int) -> None:
        count = len(electrodes)
        self._electrodes = electrodes
        self._min_channels = min_channels
        self._min_frames = _MIN_CLEAN_SHARE * frame_count
        self._runs = np.zeros(count, _RUNS)
        self._runs["clean_hops"] = -SETTLING_HOPS
        self._last_faults: FaultArray = np.zeros(count, np.uint8)
        self._frames = SlidingSum(frame_count, (2, count))  # clean, and counted
        self._frame_count = frame_count
        self._settled_hops = -SETTLING_HOPS
        self.hop_clean = np.zeros(count, np.bool_)
        self.hop_settled = np.zeros(count, np.bool_)  # clean, and no longer ringing
        self.frame_counted = np.zeros(count, np.bool_)
        self.usable = np.zeros(count, np.bool_)
        self._bad = np.zeros(count, np.bool_)
        self.hop_faults: FaultArray = np.zeros(count, np.uint8)
        self.usable_count = self._bad_count = 0
        self.is_enough = False

    def push(self, faults: FaultArray) -> None:
        self._settled_hops += 1
        self.hop_faults = faults
        _mark_frame(
            faults,
            self._min_channels,
            self._last_faults,
            self._runs,
            self.hop_clean,
            self.hop_settled,
            self.frame_counted,
            self._frames.term,
        )
        self._frames.advance()
        frames_so_far = min(self._settled_hops - FRAME_HOPS + 1, self._frame_count)
        self.usable_count, self._bad_count = _mark_window(
            self._frames.total,
            self._min_frames,
            _MIN_CLEAN_SHARE * frames_so_far,
            self._runs,
            self.hop_clean,
            self.usable,
            self._bad,
        )
        self.is_enough = self.usable_count >= self._min_channels

    def bad_channels(self) -> dict[str, str]:
        """The electrodes that are faulty now or for most of the window, each with its latest fault."""
        if not self._bad_count:
            return {}
        return {self._electrodes[i]: NAMES[self._last_faults[i]] for i in self._bad.nonzero()[0]}

    def refusal(self) -> Verdict | None:
        """Why the window cannot be measured, or None."""
        if self.is_enough:
            return None
        recently_faulty = self._runs["clean_hops"] < min(self._settled_hops, self._frame_count + FRAME_HOPS)
        enough_are_bad = len(self._electrodes) - self._bad_count < self._min_channels
        blamed = self._bad if enough_are_bad else recently_faulty
        causes = []
        for fault in np.unique(self._last_faults[blamed]):
            names = [self._electrodes[i] for i in np.flatnonzero(blamed & (self._last_faults == fault))]
            everywhere = len(names) == len(self._electrodes)
            causes.append(f"{DESCRIPTIONS[fault]} ({'all channels' if everywhere else list_names(names, 6)})")
        few = f"fewer than {self._min_channels} channels are" if self._min_channels > 1 else "no channel is"
        return refused("bad_channels", f"{few} clean for long enough: {'; '.join(causes)}")


@kernel
def _mark_frame(
    faults: FaultArray,
    min_channels: int,
    last_faults: FaultArray,
    runs: NDArray[Any],
    hop_clean: BoolArray,
    hop_settled: BoolArray,
    frame_counted: BoolArray,
    term: FloatArray,
) -> None:
    is_clean, is_counted, clean_count = term[0], term[1], 0
    for channel in range(len(faults)):
        fault, run = faults[channel], runs[channel]
        hop_clean[channel] = fault == CLEAN
        run.clean_hops = run.clean_hops + 1 if fault == CLEAN else 0
        run.dead_hops = run.dead_hops + 1 if fault in DEAD else 0
        is_clean[channel] = run.clean_hops >= FRAME_HOPS
        clean_count += run.clean_hops >= FRAME_HOPS
        if fault != CLEAN:
            last_faults[channel] = fault
        is_ringing = last_faults[channel] in DEAD and run.clean_hops <= _RINGING_HOPS
        hop_settled[channel] = fault == CLEAN and not is_ringing
    frame_counts = clean_count >= min_channels
    for channel in range(len(faults)):
        run, counted = runs[channel], frame_counts and is_clean[channel] > 0
        frame_counted[channel] = is_counted[channel] = counted
        run.uncounted_hops = 0 if counted else run.uncounted_hops + 1


@kernel
def _mark_window(
    frames: FloatArray,
    min_counted: float,
    min_clean: float,
    runs: NDArray[Any],
    hop_clean: BoolArray,
    usable: BoolArray,
    bad: BoolArray,
) -> tuple[int, int]:
    clean_frames, counted_frames = frames[0], frames[1]
    usable_count = bad_count = 0
    for channel in range(len(runs)):
        run = runs[channel]
        current = run.dead_hops < _DEAD_AFTER_HOPS and run.uncounted_hops < _STALE_AFTER_HOPS
        usable[channel] = current and counted_frames[channel] >= min_counted
        bad[channel] = not hop_clean[channel] or clean_frames[channel] < min_clean
        usable_count, bad_count = usable_count + usable[channel], bad_count + bad[channel]
    return usable_count, bad_count
