"""A synthetic person who follows the cues of a sitting: open eyes damp the alpha rhythm."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.filters import SosFilter
from rtsz.sources.recording import Recording

_ALPHA_HZ = 9.5
_ALPHA_WIDTH_HZ = 7.0
_DAMPING = 0.7  # of the rhythm's amplitude
_PIECE_S = 0.125  # how soon the person notices a cue
_GLIDE = 0.3  # of the way to the new damping, for each piece


def following_cues(recording: Recording, has_open_eyes: Callable[[], bool]) -> Recording:
    """`recording` is of closed eyes."""
    rate_hz = recording.info.rate_hz
    # A resonator, as `scipy.signal.iirpeak` makes it.
    gain = 1 / (1 + np.tan(np.pi * _ALPHA_WIDTH_HZ / rate_hz))
    turn = np.cos(2 * np.pi * _ALPHA_HZ / rate_hz)
    resonator = np.array([[1 - gain, 0, gain - 1, 1, -2 * gain * turn, 2 * gain - 1]])
    size = round(_PIECE_S * rate_hz)

    def chunks() -> Iterator[FloatArray]:
        alpha = SosFilter(resonator, len(recording.info.labels))
        damping = 0.0
        for chunk in recording.chunks():
            for start in range(0, len(chunk), size):
                damping += _GLIDE * (_DAMPING * has_open_eyes() - damping)
                piece = chunk[start : start + size]
                yield piece - damping * alpha.push(piece)

    return replace(recording, chunks=chunks)
