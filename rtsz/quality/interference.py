"""Finds narrow interference lines, and cuts them out of a spectrum.

A machine keeps its phase from one frame to the next, and a brain's rhythm does not. So each STFT frame is
compared with the one that ended where it begins. Their coherence is near 1 at a line.
"""

import cmath
import math

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.grid import FRAME_HOPS, FRAME_S, HOP_S
from rtsz.dsp.jit import kernel, kernel_part
from rtsz.dsp.sliding_sum import SlidingSum, advance_sum
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict

_MEMORY_HOPS = round(30 / HOP_S)  # in 10 s, a regular alpha rhythm can look as steady as a line
_FEWEST_PAIRS = 12  # of frames. Fewer are coherent by chance
_COHERENCE_OUTSIDE_RHYTHM = 0.75
_LEAST_COHERENCE = 0.67
_CHANCE_COHERENCE = 0.45
_COHERENCE_LOST_A_PAIR = 0.0045  # the most regular alpha rhythms keep 0.83 over 25 pairs, and 0.6 over 60
_RHYTHM_HZ = (7.0, 13.0)
_FLANK_BINS = 3  # a Hann window spreads a tone over two bins on either side
_LINE_OVER_FLANKS = 4.0
_SKIRT_BINS = 6

_REAL, _IMAG, _POWER, _PAIRS = range(4)


class InterferenceLines:
    def __init__(self, frequencies_hz: FloatArray, channel_count: int, frame_count: int) -> None:
        self._frequencies_hz = frequencies_hz
        self._earlier = np.zeros((FRAME_HOPS, 2, len(frequencies_hz), channel_count))
        self._earlier_clean = np.zeros((FRAME_HOPS, channel_count))
        self._slot = 0
        shape = (4, len(frequencies_hz))
        self._window = SlidingSum(max(frame_count - FRAME_HOPS, 1), shape)
        self._memory = SlidingSum(_MEMORY_HOPS, shape)
        self._found = np.zeros(len(frequencies_hz))
        self.lines_hz: tuple[float, ...] = ()

    def push(self, frame: FloatArray, clean: BoolArray) -> None:
        """`frame` is referenced, and zero in the channels that are not clean."""
        window = self._window
        memory = self._memory
        _add_pair(
            frame,
            clean,
            self._earlier,
            self._earlier_clean,
            self._slot,
            window.term,
            window.state,
            memory.term,
            memory.state,
        )
        self._slot = (self._slot + 1) % FRAME_HOPS
        # A gap or an artifact in its middle leaves a window few pairs, though the line goes on.
        self._recent = window.total if window.total.item(_PAIRS, 0) >= _FEWEST_PAIRS else memory.total
        count = _find(self._recent, memory.total, self._frequencies_hz, self._found)
        self.lines_hz = tuple(self._found[:count].tolist()) if count else ()
        self._cut: FloatArray | None = None

    def refusal(self) -> Verdict | None:
        if not self.lines_hz:
            return None
        line = f"an interference line at {self.lines_hz[0]:.1f} Hz"
        return refused("interference", f"{line}: it is steadier than any rhythm of a brain")

    def cut_out(self, spectrum: FloatArray) -> FloatArray:
        """The window's spectrum without the lines and their harmonics, with the sum that it had."""
        if not self.lines_hz:
            return spectrum
        if self._cut is None:
            self._cut = self._cut_out(spectrum)
        return self._cut

    def _cut_out(self, spectrum: FloatArray) -> FloatArray:
        real, imag, power, _ = self._recent
        coherence = (real + 1j * imag) / np.maximum(power, 1e-300)
        left = spectrum.copy()
        for line_hz in self.lines_hz:
            steadiness = abs(coherence[abs(self._frequencies_hz - line_hz).argmin()])
            for order in range(1, int((self._frequencies_hz[-1] + 1 / FRAME_S) / line_hz) + 1):
                offsets = abs(self._frequencies_hz - order * line_hz) * FRAME_S
                steady = (coherence * cmath.exp(-2j * math.pi * order * line_hz * FRAME_S)).real
                left = np.where(offsets <= _SKIRT_BINS, np.minimum(left, spectrum * (1 - steady)), left)
                # A harmonic's phase wanders by as many times more as its order.
                if steady[centre := int(offsets.argmin())] > max(
                    _CHANCE_COHERENCE, 0.7 * steadiness**order**2
                ):
                    _level_what_wavers(left, centre)
        left = left.clip(0)
        cut: FloatArray = left * spectrum.sum() / max(left.sum(), 1e-300)
        return cut


def _level_what_wavers(spectrum: FloatArray, centre: int) -> None:
    """A real line is not perfectly steady. If a peak is left of it, join its flanks with a straight line."""
    low = max(centre - _FLANK_BINS, 0)
    high = min(centre + _FLANK_BINS, len(spectrum) - 1)
    if spectrum[centre] > 2 * max(spectrum[low], spectrum[high]) and min(spectrum[low], spectrum[high]) > 0:
        spectrum[low : high + 1] = np.geomspace(spectrum[low], spectrum[high], high - low + 1)


@kernel
def _add_pair(
    frame: FloatArray,
    clean: BoolArray,
    earlier: FloatArray,
    earlier_clean: FloatArray,
    slot: int,
    window_term: FloatArray,
    window_sums: FloatArray,
    memory_term: FloatArray,
    memory_sums: FloatArray,
) -> None:
    """Sum over the channels the frame times the earlier one's conjugate, and put the frame in its place."""
    is_pair = 0.0
    for channel in range(len(clean)):
        earlier_clean[slot, channel] *= clean[channel]
        is_pair = max(is_pair, earlier_clean[slot, channel])
    for k in range(frame.shape[1]):
        real = imag = power = 0.0
        for channel in range(len(clean)):
            a = frame[0, k, channel]
            b = frame[1, k, channel]
            c = earlier[slot, 0, k, channel]
            d = earlier[slot, 1, k, channel]
            real += a * c + b * d
            imag += b * c - a * d
            power += earlier_clean[slot, channel] * (a * a + b * b + c * c + d * d) / 2
            earlier[slot, 0, k, channel] = a
            earlier[slot, 1, k, channel] = b
        window_term[_REAL, k] = memory_term[_REAL, k] = real
        window_term[_IMAG, k] = memory_term[_IMAG, k] = imag
        window_term[_POWER, k] = memory_term[_POWER, k] = power
        window_term[_PAIRS, k] = memory_term[_PAIRS, k] = is_pair
    for channel in range(len(clean)):
        earlier_clean[slot, channel] = clean[channel]
    advance_sum(window_sums)
    advance_sum(memory_sums)


@kernel
def _find(window: FloatArray, memory: FloatArray, frequencies_hz: FloatArray, found: FloatArray) -> int:
    """Write the lines' frequencies to `found`, and return how many there are."""
    count = 0
    power = window[_POWER]
    last = len(frequencies_hz) - 1
    if window[_PAIRS, 0] < _FEWEST_PAIRS:
        return 0
    for k in range(_FLANK_BINS, last + 1):
        flank = math.sqrt(power[max(k - _FLANK_BINS, 0)] * power[min(k + _FLANK_BINS, last)])
        above = power[k + 1] if k < last else 0.0
        if power[k] <= max(power[k - 1], above, _LINE_OVER_FLANKS * flank):
            continue
        in_rhythm = _RHYTHM_HZ[0] <= frequencies_hz[k] <= _RHYTHM_HZ[1]
        coherence = _coherence(window, k)
        has_been_steady = _coherence(memory, k) > _least_coherence(memory[_PAIRS, k], in_rhythm)
        is_steady = coherence > _least_coherence(window[_PAIRS, k], in_rhythm)
        if is_steady or (has_been_steady and coherence > _CHANCE_COHERENCE):
            # The phase gives the fraction of a cycle that a frame holds, and the bin the whole cycles.
            cycles = math.atan2(window[_IMAG, k], window[_REAL, k]) / (2 * math.pi)
            lean = 0.25 if above > power[k - 1] else -0.25
            found[count] = (math.floor(frequencies_hz[k] * FRAME_S + lean - cycles + 0.5) + cycles) / FRAME_S
            count += 1
    return count


@kernel_part
def _least_coherence(pairs: float, in_rhythm: bool) -> float:
    limit = max(1 - _COHERENCE_LOST_A_PAIR * pairs, _LEAST_COHERENCE)
    return limit if in_rhythm else min(limit, _COHERENCE_OUTSIDE_RHYTHM)


@kernel_part
def _coherence(sums: FloatArray, k: int) -> float:
    return float(math.sqrt(sums[_REAL, k] ** 2 + sums[_IMAG, k] ** 2) / sums[_POWER, k])
