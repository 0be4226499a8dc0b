"""Finds artifacts within a few samples, since the pipeline's verdict comes up to a hop late."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.filters import MAINS_HZ, SosFilter, aliased_hz
from rtsz.dsp.jit import kernel, kernel_part
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names
from rtsz.quality.faults import CLEAN, DESCRIPTIONS, FLAT, MOVEMENT, MUSCLE, NAMES, FaultArray

SETTLING_S = 0.75  # the filters ring at the start of a stretch
LEARNING_S = 0.75  # after that, until the levels mean something

_SLOW_BAND_HZ = (1.0, 4.5)
_RHYTHM_BAND_HZ = (7.0, 14.0)
_FAST_BAND_HZ = (30.0, 90.0)
_HUM_WIDTH_HZ = 8.0
_ALPHA_HZ = 10.0
_ALPHA_WIDTH_HZ = 12.0
_FAST_POWER_S = 0.03
_STEADY_POWER_S = 0.25
_SHORTEST_TENSION_S = 0.04
_MEMORY_S = 15.0
_MEMORY_IN_ARTIFACT_S = 60.0  # a lasting change becomes the new normal, but a long clench does not
_LARGEST_LOG_RISE = 0.7  # what a blink leaves in the steady power must not raise the usual level

# All are ratios of amplitudes, to the channel's usual RMS in that band unless said otherwise.
_MOVEMENT_RATIO = 4.5
_MUSCLE_RATIO = 4.0
_MUSCLE_FLOOR_RATIO = 0.5  # to the usual slow and rhythmic signal; less cannot disturb them
# To the rhythm's latest peak, whose sudden onset shows in the other two bands as well.
_SLOW_LEAK_RATIO = 0.75
_FAST_LEAK_RATIO = 0.3
_COLLAPSE_RATIO = 0.1
_RHYTHMIC_RATIO = 1.5  # of the rhythm to the slow waves, just now
# Of the electrodes in use. A blink or a clench shows on several, and one loose electrode should stop nothing.
_BURST_SHARE = 1 / 8
_FEWEST_IN_BURST = 2
_BROKEN_SHARE = 1 / 2

# For each channel: its powers since the last gap, and the logarithms of its usual ones, which outlast a gap.
_STATE = np.dtype(
    [
        *[(steady, float) for steady in ("slow", "rhythm", "fast")],
        *[(quick, float) for quick in ("fast_now", "rhythm_peak")],
        *[(count, np.int64) for count in ("seen_samples", "tense_samples")],
    ]
)
_USUAL = np.dtype([(name, float) for name in ("log_slow", "log_rhythm", "log_fast", "learned_s")])


@lru_cache(maxsize=16)
def _sections(rate_hz: float) -> tuple[FloatArray, ...]:
    def butter(order: int, edges_hz: float | tuple[float, float], kind: str) -> FloatArray:
        sections: FloatArray = signal.butter(order, edges_hz, kind, fs=rate_hz, output="sos")
        return sections

    def notch(centre_hz: float, width_hz: float) -> FloatArray:
        return np.concatenate(signal.iirnotch(centre_hz, centre_hz / width_hz, rate_hz))

    notches = [notch(min(aliased_hz(hum_hz, rate_hz), 0.499 * rate_hz), _HUM_WIDTH_HZ) for hum_hz in MAINS_HZ]
    slow = [butter(2, _SLOW_BAND_HZ[0], "highpass"), butter(2, _SLOW_BAND_HZ[1], "lowpass")]
    slow.append(notch(_ALPHA_HZ, _ALPHA_WIDTH_HZ))
    fast = [butter(4, _FAST_BAND_HZ[0], "highpass")]
    if _FAST_BAND_HZ[1] < rate_hz / 2:
        fast.append(butter(2, _FAST_BAND_HZ[1], "lowpass"))
    return tuple(
        np.vstack([*parts, *notches]) for parts in (slow, [butter(2, _RHYTHM_BAND_HZ, "bandpass")], fast)
    )


@lru_cache(maxsize=16)
def _noise_gains(rate_hz: float) -> FloatArray:
    """The share of white noise that each band's filter passes."""
    impulse = signal.unit_impulse(round(4 * rate_hz))
    return np.array([np.sum(signal.sosfilt(sections, impulse) ** 2) for sections in _sections(rate_hz)])


class SampleArtifactCheck:
    """Judges each channel by its own usual level below and above alpha, so strong alpha is no artifact."""

    def __init__(self, rate_hz: float, channel_count: int) -> None:
        self._rate_hz = float(rate_hz)  # one type only: Numba would stop to compile for another
        self._usuals = np.zeros(channel_count, _USUAL)
        self.restart()

    def restart(self) -> None:
        """After a gap. The usual levels are kept."""
        count = len(self._usuals)
        self._filters = [SosFilter(sections, count) for sections in _sections(self._rate_hz)]
        self._states = np.zeros(count, _STATE)
        self._stretch_s = 0.0

    @property
    def ready(self) -> bool:
        return self._stretch_s > SETTLING_S and self._usuals["learned_s"].max() >= LEARNING_S

    def usual_densities(self) -> FloatArray:
        """Each channel's usual power density of slow waves, rhythms and fast activity, by (band, channel)."""
        powers = np.exp([self._usuals[name] for name in ("log_slow", "log_rhythm", "log_fast")])
        densities: FloatArray = powers / _noise_gains(self._rate_hz)[:, None]
        return densities

    def without_alpha_bursts(self, hop_faults: FaultArray) -> FaultArray:
        """The hop's check takes any burst for movement, also the burst of alpha that training is after."""
        is_rhythmic = self._states["rhythm"] > _RHYTHMIC_RATIO**2 * self._states["slow"]
        return np.where((hop_faults == MOVEMENT) & is_rhythmic, CLEAN, hop_faults).astype(np.uint8)

    def push(self, block: FloatArray, faults: FaultArray) -> None:
        """Add this block's faults to those of its raw samples."""
        slow, rhythm, fast = (band.push(block) for band in self._filters)
        self._stretch_s += len(block) / self._rate_hz
        if self._stretch_s > SETTLING_S:
            _judge(slow, rhythm, fast, self._rate_hz, self._states, self._usuals, faults)


def refusal_of(
    faults: FaultArray, electrodes: tuple[str, ...], is_trained: BoolArray, in_use: BoolArray
) -> Verdict | None:
    """Why these faults rule out a reward, or None. Only inputs that are in use count against the trained."""
    faulty = (faults != CLEAN) & in_use
    if not faulty.any():
        return None
    in_burst = faulty & ((faults == MOVEMENT) | (faults == MUSCLE))
    count = in_use.sum()
    if in_burst.sum() >= max(_FEWEST_IN_BURST, _BURST_SHARE * count):
        blamed = in_burst
    elif not (blamed := faulty & is_trained).any() and is_trained.any():
        return None
    elif faulty.sum() > _BROKEN_SHARE * count:
        blamed = faulty
    elif not blamed.any():
        return None
    fault = int(np.bincount(faults[blamed]).argmax())
    names = [electrodes[i] for i in np.flatnonzero(blamed & (faults == fault))]
    where = "all channels" if len(names) == len(faults) else list_names(names, 4)
    return refused(NAMES[fault], f"{DESCRIPTIONS[fault]} ({where})")


@kernel
def _judge(
    slow: FloatArray,
    rhythm: FloatArray,
    fast: FloatArray,
    rate_hz: float,
    states: NDArray[Any],
    usuals: NDArray[Any],
    faults: FaultArray,
) -> None:
    block_s = len(slow) / rate_hz
    for channel in range(len(faults)):
        state = states[channel]
        usual = usuals[channel]
        fault = _follow(slow[:, channel], rhythm[:, channel], fast[:, channel], rate_hz, state, usual)
        if faults[channel] != CLEAN:
            continue
        usual.learned_s += block_s
        if usual.learned_s < LEARNING_S:
            _learn(state, usual, block_s / usual.learned_s, math.inf)
        elif fault == CLEAN:
            _learn(state, usual, block_s / min(usual.learned_s, _MEMORY_S), _LARGEST_LOG_RISE)
        else:
            _learn(state, usual, block_s / _MEMORY_IN_ARTIFACT_S, math.inf)
            faults[channel] = fault


@kernel_part
def _follow(
    slow: FloatArray, rhythm: FloatArray, fast: FloatArray, rate_hz: float, state: Any, usual: Any
) -> int:
    """Take one channel's samples into its state, and return their fault."""
    usual_slow = math.exp(usual.log_slow)
    usual_fast = math.exp(usual.log_fast)
    usual_brain = usual_slow + math.exp(usual.log_rhythm)
    slow_limit = _MOVEMENT_RATIO**2 * usual_slow
    fast_limit = max(_MUSCLE_RATIO**2 * usual_fast, _MUSCLE_FLOOR_RATIO**2 * usual_brain)
    quick = 1 / (1 + _FAST_POWER_S * rate_hz)
    fault = CLEAN
    for sample in range(len(slow)):
        slow_power = slow[sample] ** 2
        rhythm_power = rhythm[sample] ** 2
        fast_power = fast[sample] ** 2
        state.seen_samples += 1
        steady = 1 / min(state.seen_samples, _STEADY_POWER_S * rate_hz)
        state.slow += steady * (slow_power - state.slow)
        state.rhythm += steady * (rhythm_power - state.rhythm)
        state.fast += steady * (fast_power - state.fast)
        state.fast_now += quick * (fast_power - state.fast_now)
        state.rhythm_peak = max(rhythm_power, (1 - quick / 2) * state.rhythm_peak)
        is_tense = state.fast_now > max(fast_limit, _FAST_LEAK_RATIO**2 * state.rhythm_peak)
        state.tense_samples = state.tense_samples + 1 if is_tense else 0
        if slow_power > max(slow_limit, _SLOW_LEAK_RATIO**2 * state.rhythm_peak):
            fault = MOVEMENT
        elif state.tense_samples > _SHORTEST_TENSION_S * rate_hz:
            fault = MUSCLE
    return FLAT if state.slow + state.rhythm < _COLLAPSE_RATIO**2 * usual_brain else fault


@kernel_part
def _learn(state: Any, usual: Any, share: float, largest_rise: float) -> None:
    usual.log_slow += share * min(math.log(state.slow + 1e-300) - usual.log_slow, largest_rise)
    usual.log_rhythm += share * min(math.log(state.rhythm + 1e-300) - usual.log_rhythm, largest_rise)
    usual.log_fast += share * min(math.log(state.fast + 1e-300) - usual.log_fast, largest_rise)
