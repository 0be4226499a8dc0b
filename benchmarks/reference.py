"""A hop's values with NumPy and SciPy: the filters keep their state, and the features are recomputed."""

from collections import deque

import numpy as np
from scipy import signal, special, stats

from rtsz.arrays import BoolArray, ComplexArray, FloatArray
from rtsz.dsp.filters import band_pass_sections
from rtsz.dsp.grid import FRAME_SAMPLES, HOP_SAMPLES, RATE_HZ
from rtsz.scoring.bundles.model import Model

_WINDOW_HOPS = 40
_BINS = slice(2, 49)
_HZ = np.arange(_BINS.start, _BINS.stop) / 2
_LOG_HZ = np.log(_HZ)
_BAND_STARTS = [0, 6, 14, 24]


class Reference:
    """It finds faults but does not leave them out, which spares it work. So it agrees when there is none."""

    def __init__(self, model: Model, first_sample: FloatArray) -> None:
        self._model = model
        self._offsets = first_sample
        self._sections = [band_pass_sections(1, 24), band_pass_sections(30, 41)]
        self._states = [np.zeros((len(sections), 2, len(first_sample))) for sections in self._sections]
        self._hops = deque[FloatArray](maxlen=_WINDOW_HOPS)
        self._thresholds = deque[FloatArray](maxlen=_WINDOW_HOPS)
        self._sizes = deque[FloatArray](maxlen=60)
        self._windows = 0

    def push(self, block: FloatArray) -> dict[str, FloatArray] | None:
        shifted = block - self._offsets
        brain, self._states[0] = signal.sosfilt(self._sections[0], shifted, axis=0, zi=self._states[0])
        muscle, self._states[1] = signal.sosfilt(self._sections[1], shifted, axis=0, zi=self._states[1])
        self._hops.append(brain)
        faulty = self._quality(shifted, brain, muscle)
        if len(self._hops) < _WINDOW_HOPS:
            return None
        return self.features(np.concatenate(self._hops), np.array(self._thresholds)) | {
            "faulty": 1.0 * faulty
        }

    def features(self, window: FloatArray, thresholds: FloatArray) -> dict[str, FloatArray]:
        frames = signal.spectrogram(
            window.T,
            RATE_HZ,
            "hann",
            FRAME_SAMPLES,
            FRAME_SAMPLES - HOP_SAMPLES,
            detrend=False,
            mode="complex",
        )[2][:, _BINS]
        bands = np.add.reduceat((abs(frames) ** 2).mean(axis=2), _BAND_STARTS, axis=1)
        referenced_frames = frames - frames.mean(axis=0)
        density = (abs(referenced_frames) ** 2).mean(axis=2)
        powers = density.sum(axis=1)
        pooled = np.minimum(1, 4 * np.median(powers) / powers) @ density
        log_shares = np.log(pooled / pooled.sum())
        centre_hz, has_rhythm = _alpha(log_shares)
        raw = self._model.predictor.decide(np.array([[centre_hz]]))
        line = np.polyval(np.polyfit(_LOG_HZ[2:], log_shares[2:], 1), _LOG_HZ[2:])
        ripple = np.convolve(log_shares[2:] - line, np.full(4, 0.25), "valid").std()
        peak_share = np.convolve(pooled, np.ones(3), "valid").max() / pooled.sum()
        like_eeg = np.polyfit(_LOG_HZ, log_shares, 1)[0] < -0.2 and peak_share < 0.85 and ripple > 0.2
        like_eeg = like_eeg and has_rhythm and not _has_line(referenced_frames) and not self._beats(window)
        known = self._model.familiarity
        described = np.log(np.add.reduceat(pooled, _BAND_STARTS) / pooled.sum())
        familiar = np.mean(((described - known.centre) / known.scale) ** 2) <= known.limit
        referenced = window - window.mean(axis=1, keepdims=True)
        steps = abs(np.diff(referenced, axis=0, prepend=referenced[:1])).reshape(
            _WINDOW_HOPS, HOP_SAMPLES, -1
        )
        return {
            "likelihood": special.expit(self._model.calibration.log_odds(raw[0])),
            "scored": np.array(1.0 * (like_eeg and familiar)),
            "bands": (bands / bands.sum(axis=1, keepdims=True)).mean(axis=0),
            "correlation": np.corrcoef(referenced.T),
            "spike_rates_hz": (steps < thresholds[:, None]).sum(axis=(0, 1)) / 10,
        }

    def _beats(self, window: FloatArray) -> bool:
        """The first step of the heartbeat check, as often as rtsz takes it."""
        self._windows += 1
        if self._windows % 8:
            return False
        return bool(np.median(stats.kurtosis(np.diff(window[-8 * RATE_HZ :], 2, axis=0), fisher=False)) > 9)

    def _quality(self, raw: FloatArray, brain: FloatArray, muscle: FloatArray) -> BoolArray:
        size = _rms(brain - np.median(brain, axis=1, keepdims=True))
        tension = _rms(muscle - muscle.mean(axis=1, keepdims=True))
        hum = _rms(np.diff(raw, 2, axis=0)) / 3.7
        self._sizes.append(np.array([size, tension]))
        own_level, usual_tension = np.median(self._sizes, axis=0)
        self._thresholds.append(0.3 * own_level)
        typical = np.median(own_level)
        level = np.maximum(own_level, typical)
        faulty: BoolArray = (
            ~np.isfinite(raw).all(axis=0)
            | (np.ptp(raw, axis=0) == 0)
            | (level > 12 * typical)
            | (size > 4 * level)
            | (hum > np.minimum(150 * level, 10 * np.maximum(level, np.median(hum))))
            | (tension > np.maximum(4 * usual_tension, 0.4 * level))
        )
        return faulty


def _alpha(log_shares: FloatArray) -> tuple[float, bool]:
    fitted = ((_HZ >= 2) & (_HZ <= 4)) | (_HZ >= 14)
    inside = (_HZ >= 6) & (_HZ <= 13)
    ratios = np.exp(log_shares - np.polyval(np.polyfit(_LOG_HZ[fitted], log_shares[fitted], 1), _LOG_HZ))
    height = np.convolve(ratios, np.full(3, 1 / 3), "same")[inside].max()
    roughness = 0.58 * abs(np.diff(log_shares[2:], 2)).mean()
    return np.average(_HZ[inside], weights=ratios[inside]), np.log(height) > 1.3 * roughness


def _has_line(frames: ComplexArray) -> bool:
    later = frames[..., 8:]
    earlier = frames[..., :-8]
    power = (abs(later) ** 2 + abs(earlier) ** 2).sum(axis=(0, 2)) / 2
    return bool((abs((later * earlier.conj()).sum(axis=(0, 2))) / power).max() > 0.89)


def _rms(block: FloatArray) -> FloatArray:
    rms: FloatArray = np.sqrt((block**2).mean(axis=0))
    return rms
