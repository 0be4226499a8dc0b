"""A causal band-pass filter that keeps its state between blocks."""

from functools import cache

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.dsp.jit import kernel

_RIPPLE_DB = 0.1
_STOP_DB = 70
_TRANSITION_RATIO = 1.2
_DRIFT_EDGE_HZ = 4

MAINS_HZ = (50.0, 60.0)

# The filters that every run uses, as `design_band_pass` gave them. Importing scipy.signal takes a
# second, and stored models depend on these very values.
# fmt: off
SECTIONS_BY_BAND_HZ = {
    (1.0, 24.0): [
        [0.9658852897440703, -1.9317705794881406, 0.9658852897440703,
         1.0, -1.9306064272196681, 0.9329347317566122],
        [0.006334290881266639, 0.010792518533374176, 0.006334290881266637,
         1.0, -1.0934078270927396, 0.3489326452371596],
        [1.0, 0.5492650818535, 0.9999999999999999,
         1.0, -0.9283897400119657, 0.5576337537244787],
        [1.0, -0.07274429860638691, 1.0,
         1.0, -0.7701271358359635, 0.7785960335745364],
        [1.0, -0.28998582378023174, 1.0,
         1.0, -0.7050933418542454, 0.9347609533775636],
    ],
    (30.0, 41.0): [
        [0.02513835326188733, -0.04741175867721529, 0.02513835326188733,
         1.0, 0.6600680746784435, 0.1869676325108635],
        [1.0, -1.3093077773032713, 0.9999999999999998,
         1.0, 0.2720669131826234, 0.4840175004406016],
        [1.0, -0.8685354523616443, 0.9999999999999998,
         1.0, -0.06666909431436521, 0.7574687469932057],
        [1.0, -0.6825070621856245, 1.0,
         1.0, -0.22969483841880467, 0.9305906171790476],
        [0.0751812952142058, 0.13741985513850177, 0.07518129521420583,
         1.0, -0.1703719975671313, 0.0],
        [1.0, 1.0, 0.0,
         1.0, 0.0473695690226036, 0.2914842941165667],
        [1.0, 1.5453937437816965, 0.9999999999999998,
         1.0, 0.5817391656276866, 0.6652745132417792],
        [1.0, 1.3876467063476978, 1.0,
         1.0, 0.8650087510489034, 0.9047030783567924],
    ],
}
# fmt: on


def aliased_hz(frequency_hz: float, rate_hz: float) -> float:
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


@cache
def band_pass_sections(low_hz: float, high_hz: float) -> FloatArray:
    stored = SECTIONS_BY_BAND_HZ.get((low_hz, high_hz))
    return np.array(stored) if stored else design_band_pass(low_hz, high_hz)


def design_band_pass(low_hz: float, high_hz: float) -> FloatArray:
    """Second-order sections at the pipeline's rate.

    The edges are steep, because amplifiers differ just above the band and a model would learn that.
    An edge that only removes drift is gentle instead: a steep one rings for seconds after a blink.
    """
    from scipy import signal

    nyquist_hz = RATE_HZ / 2
    if low_hz < _DRIFT_EDGE_HZ:
        parts = [signal.butter(2, low_hz, "highpass", fs=RATE_HZ, output="sos")]
    else:
        parts = [_steep_edge(low_hz, low_hz / _TRANSITION_RATIO)]
    if high_hz < nyquist_hz:
        parts.append(_steep_edge(high_hz, min(high_hz * _TRANSITION_RATIO, (high_hz + nyquist_hz) / 2)))
    return np.vstack(parts)


def _steep_edge(pass_hz: float, stop_hz: float) -> FloatArray:
    from scipy import signal

    sections: FloatArray = signal.iirdesign(
        pass_hz, stop_hz, _RIPPLE_DB, _STOP_DB, ftype="ellip", fs=RATE_HZ, output="sos"
    )
    return sections


class SosFilter:
    def __init__(self, sections: FloatArray, channel_count: int) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections), 2, channel_count))

    def push(self, block: FloatArray) -> FloatArray:
        filtered = block.copy()
        _filter_in_place(self._sections, self._state, filtered)
        return filtered


@kernel
def _filter_in_place(sections: FloatArray, state: FloatArray, block: FloatArray) -> None:
    for section in range(len(sections)):
        b0, b1, b2, _, a1, a2 = sections[section]
        for sample in range(len(block)):
            for channel in range(block.shape[1]):
                x = block[sample, channel]
                y = b0 * x + state[section, 0, channel]
                state[section, 0, channel] = b1 * x - a1 * y + state[section, 1, channel]
                state[section, 1, channel] = b2 * x - a2 * y
                block[sample, channel] = y
