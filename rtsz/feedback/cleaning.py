"""`--clean asr`: gathers the baseline, calibrates on it, and corrects the signal from then on."""

import logging
from collections import deque
from functools import lru_cache

import numpy as np
from scipy import signal

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.filters import MAINS_HZ, SosFilter, aliased_hz
from rtsz.dsp.ring_buffer import RingBuffer
from rtsz.errors import RtszError
from rtsz.feedback.asr import Reconstruction, calibrate
from rtsz.feedback.traces import Traces
from rtsz.montage.electrodes import list_names

log = logging.getLogger(__name__)

_FEWEST_ELECTRODES = 8
_LOOKAHEAD_S = 0.03  # the signal waits this long, so that a correction can start with its artifact
_WINDOW_S = 0.25

_DRIFT_HZ = 1.0
_HUM_WIDTH_HZ = 4.0  # a correction that changes would spread hum over the bands
_RHYTHMS_HZ = (7.0, 15.0)  # left out of the judgement, or a rhythm that grows with training would be removed
_SHORTEST_CALIBRATION_S = 8.0  # of clean signal
_LONGEST_CALIBRATION_S = 60.0
_BEFORE_ARTIFACT_S = 0.25  # it had begun before it was found
_MOST_TRUSTED_SHARE = 1 / 3  # of the components. With more removed, too little of the brain's signal is left


@lru_cache(maxsize=16)
def _sections(rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The filter of the signal, and the further one of what is judged."""
    hums_hz = [min(aliased_hz(hum_hz, rate_hz), 0.499 * rate_hz) for hum_hz in MAINS_HZ]
    notches = [np.concatenate(signal.iirnotch(each, each / _HUM_WIDTH_HZ, rate_hz)) for each in hums_hz]
    return (
        np.vstack([signal.butter(2, _DRIFT_HZ, "highpass", fs=rate_hz, output="sos"), *notches]),
        signal.butter(2, _RHYTHMS_HZ, "bandstop", fs=rate_hz, output="sos"),
    )


class Cleaner:
    """It filters and delays the signal from the first tick on, so that nothing jumps at the calibration."""

    def __init__(self, source: str, electrodes: tuple[str, ...], rate_hz: float, tick_samples: int) -> None:
        if len(electrodes) < _FEWEST_ELECTRODES:
            raise RtszError(
                f"--clean asr needs at least {_FEWEST_ELECTRODES} electrodes, and {source} has "
                f"{len(electrodes)} ({list_names(electrodes)}). Add electrodes, or leave out --clean."
            )
        self._source = source
        self._electrodes = electrodes
        self._rate_hz = rate_hz
        self._tick_samples = tick_samples
        self._tick_s = tick_samples / rate_hz
        self._lookahead_samples = round(_LOOKAHEAD_S * rate_hz)
        self._window_ticks = round(_WINDOW_S / self._tick_s)
        self.forget()
        self.restart()

    @property
    def is_overwhelmed(self) -> bool:
        asr = self._reconstruction
        return asr is not None and asr.removed_count > _MOST_TRUSTED_SHARE * len(self.corrected)

    def forget(self) -> None:
        """Start the calibration anew."""
        self.is_gathering = True
        self.corrected: tuple[str, ...] = ()
        self._reconstruction: Reconstruction | None = None
        self._windows = deque[FloatArray](maxlen=round(_LONGEST_CALIBRATION_S / _WINDOW_S))
        self._clean_run: list[FloatArray] = []

    def restart(self) -> None:
        """After a gap. The calibration is kept."""
        count = len(self._electrodes)
        self._filter, self._shaping = (SosFilter(each, count) for each in _sections(self._rate_hz))
        self._waiting = RingBuffer(self._lookahead_samples + self._tick_samples, count)
        self._clean_run = []
        self.traces = Traces(self._rate_hz, count)

    def push(self, block: FloatArray) -> FloatArray:
        filtered = self._filter.push(block)
        self._shaped = self._shaping.push(filtered)
        self._waiting.write(filtered)
        delayed = self._waiting.latest(self._lookahead_samples + len(block))[: len(block)].copy()
        if self._reconstruction:
            columns = self._columns
            delayed[:, columns] = self._reconstruction.push(
                delayed.take(columns, axis=1), self._shaped.take(columns, axis=1)
            )
        self.traces.push(delayed)
        return delayed

    def gather(self, is_clean: bool) -> None:
        """Offer the newest tick for the calibration."""
        if not is_clean:
            self._clean_run.clear()
            return
        self._clean_run.append(self._shaped)
        if len(self._clean_run) >= self._window_ticks + _BEFORE_ARTIFACT_S / self._tick_s:
            self._windows.append(np.concatenate(self._clean_run[: self._window_ticks]))
            del self._clean_run[: self._window_ticks]

    def try_calibration(self, in_use: BoolArray) -> None:
        """It waits until enough clean signal is gathered."""
        if len(self._windows) * _WINDOW_S < _SHORTEST_CALIBRATION_S:
            return
        self._columns = np.flatnonzero(in_use)
        names = tuple(self._electrodes[column] for column in self._columns)
        windows = np.array(self._windows)[:, :, self._columns]
        self.is_gathering = False
        self._windows.clear()
        if len(names) < _FEWEST_ELECTRODES:
            log.warning(
                "Artifacts on %s are not corrected: that needs %d working electrodes, and only %s work.",
                *(self._source, _FEWEST_ELECTRODES, list_names(names)),
            )
            return
        self._reconstruction = Reconstruction(calibrate(windows), self._tick_samples, self._window_ticks)
        self.corrected = names
        log.info("Artifacts on %s are corrected from now on, on %d electrodes.", self._source, len(names))
