"""Raw chunks in; the trained electrodes' signal, and what is wrong with it, out at a steady tick."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.feedback.cleaning import Cleaner
from rtsz.feedback.pause import Pause, pause_of
from rtsz.feedback.protocol import ReferenceName
from rtsz.feedback.reference import Reference
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.quality.faults import CLEAN, CLIPPED, MOVEMENT, MUSCLE, FaultArray
from rtsz.quality.repair import Repair
from rtsz.quality.sample_artifacts import SampleArtifactCheck, refusal_of
from rtsz.quality.unused_inputs import UnusedInputs

_MOST_TICKS_HZ = 66  # a little over 64, for a rate that is a little over a power of two
_LEVELS_EVERY_TICKS = 16
_LEFT_OUT_S = 5.0  # of the reference, after a fault


class Tick(NamedTuple):
    block: FloatArray  # by (sample, trained electrode), in the protocol's reference
    refusal: Pause | None


class Sensor:
    """Ticks go by sample count, so the way in which the signal is cut into chunks changes nothing.

    A refusal stands for `hold_s` after its artifact, which stays in the band filters for that long.
    """

    def __init__(
        self,
        info: SignalInfo,
        montage: Montage,
        trained: Sequence[str],
        hold_s: float,
        reference: ReferenceName = "recorded",
        clean: bool = False,
    ) -> None:
        self._rate_hz = info.rate_hz
        self._electrodes = montage.electrodes
        self._hold_s = hold_s
        count = len(self._electrodes)
        self._columns = np.array(list(montage.columns.values()), np.int64)
        self._is_trained = np.isin(self._electrodes, trained)
        self._tick_samples = math.ceil(info.rate_hz / _MOST_TICKS_HZ)
        self.tick_s = self._tick_samples / info.rate_hz
        self._tick_count = 0
        self._reference = Reference(reference, info.name, self._electrodes, trained or self._electrodes)
        self._left_out_until_s = np.zeros(count)
        self._check = SampleArtifactCheck(info.rate_hz, count)
        self._inputs = UnusedInputs(self._is_trained)
        self.cleaner = (
            Cleaner(info.name, self._electrodes, info.rate_hz, self._tick_samples) if clean else None
        )
        self._hop_refusal: Pause | None = None
        self.restart(Pause("settling", "the signal is settling"))

    @property
    def trusts_pipeline(self) -> bool:
        return not self._inputs.outnumber_the_rest

    @property
    def pending_s(self) -> float:
        """The signal since the newest tick."""
        return self._filled / self._rate_hz

    def restart(self, reason: Pause) -> None:
        self._repair = Repair(self._rate_hz, self._columns)
        self._check.restart()
        if self.cleaner:
            self.cleaner.restart()
        self._block = np.zeros((self._tick_samples, len(self._columns)))
        self._filled = 0
        self._faults: FaultArray = np.zeros(len(self._columns), np.uint8)
        self._unready_reason = self._refusal = reason
        self._refusal_s = self._hold_s

    def on_hop(self, faults: FaultArray) -> None:
        self._hop_refusal = None
        if self.trusts_pipeline and faults.any():
            self._inputs.on_hop(faults)
            faults = self._check.without_alpha_bursts(faults)
            if self.cleaner and self.cleaner.corrected:  # the pipeline saw the bursts before their correction
                faults[(faults == MOVEMENT) | (faults == MUSCLE)] = CLEAN
            self._hop_refusal = self._refusal_of(faults)
        elif CLIPPED in faults[self._is_trained]:  # which is not judged against the other inputs
            self._hop_refusal = self._refusal_of(faults * (self._is_trained & (faults == CLIPPED)))

    def train_cleaner(self, is_clean: bool, is_after_baseline: bool) -> None:
        """Call after each tick, with whether it may serve as the clean signal to calibrate on."""
        if self.cleaner and self.cleaner.is_gathering:
            self.cleaner.gather(is_clean)
            if is_after_baseline:
                self.cleaner.try_calibration(self._inputs.in_use)

    def corrected_traces(self) -> FloatArray | None:
        """With artifact correction, call once a hop for the hop's samples as the feedback had them."""
        return self.cleaner.traces.next_hop() if self.cleaner else None

    def push(self, chunk: FloatArray) -> Iterator[Tick]:
        """Each tick that the chunk completes."""
        # One layout only: Numba would stop to compile for another.
        if chunk.dtype != np.float64 or not chunk.flags.carray:
            chunk = np.array(chunk, np.float64, order="C")
        if self.cleaner:
            self.cleaner.traces.start_chunk()
        while len(chunk):
            part = chunk[: self._tick_samples - self._filled]
            chunk = chunk[len(part) :]
            self._repair.push(part, self._faults, self._block[self._filled :])
            self._filled = (self._filled + len(part)) % self._tick_samples
            if not self._filled:
                yield self._tick()

    def _tick(self) -> Tick:
        block = self.cleaner.push(self._block) if self.cleaner else self._block
        faults = self._faults
        self._tick_count += 1
        self._check.push(block, faults)
        self._inputs.push(faults, self.tick_s)
        is_ready = self._check.ready
        if is_ready and not self._tick_count % _LEVELS_EVERY_TICKS:
            self._inputs.on_levels(self._check.usual_densities())
        self._refusal_s -= self.tick_s
        refusal = self._refusal_of(faults) if faults.any() else None
        if self.cleaner and self.cleaner.is_overwhelmed:
            refusal = refusal or Pause("bad_channels", "too many artifacts to correct")
        if not self._reference.is_recorded:
            refusal = refusal or self._mend_reference(faults)
        if refusal:
            self._refusal = refusal
            self._refusal_s = self._hold_s
        faults[:] = CLEAN
        if self._refusal_s > 0:
            refusal = self._refusal
        else:
            refusal = self._hop_refusal if is_ready else self._unready_reason
        return Tick(self._reference.push(block), refusal)

    def _refusal_of(self, faults: FaultArray) -> Pause | None:
        return pause_of(refusal_of(faults, self._electrodes, self._is_trained, self._inputs.in_use))

    def _mend_reference(self, faults: FaultArray) -> Pause | None:
        """Leave out the electrodes with a fault of their own. Its start has reached the signal already."""
        time_s = self._tick_count * self.tick_s
        reference = self._reference
        refusal = None
        if faults.any():
            self._left_out_until_s[faults != CLEAN] = time_s + _LEFT_OUT_S
            if faults[reference.used].any():
                refusal = pause_of(refusal_of(faults, self._electrodes, reference.used, reference.used))
        reference.use(self._inputs.in_use & (self._left_out_until_s <= time_s))
        return refusal or reference.refusal
