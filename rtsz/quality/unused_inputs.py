"""Tells which of an amplifier's inputs lie on the scalp, so that the others do not stop the feedback."""

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.quality.faults import CLIPPED, FLAT, MAINS, MISSING, NOISY, FaultArray

_DOUBT_S = 2.0  # a railed input comes off its rail now and then
_FLOATING_RATIO = 12.0  # of its amplitude to the trained electrodes'
_WHITE_RATIO = 4.0  # of the density below 14 Hz to that above 30 Hz. Resting EEG has tens to thousands


class UnusedInputs:
    """An unused input is railed, floats far above the EEG, or carries only the amplifier's own noise."""

    def __init__(self, is_trained: BoolArray) -> None:
        self._is_trained = is_trained
        self._time_s = 0.0
        self._dead_until_s, self._live_until_s, self._loose_until_s = np.zeros((3, len(is_trained)))
        self._floats = np.zeros(len(is_trained), np.bool_)
        self._any_unused = False
        self.in_use = np.ones(len(is_trained), np.bool_)
        # The pipeline judges a channel by the median one, which then says nothing about the trained.
        self.outnumber_the_rest = False

    def push(self, faults: FaultArray, block_s: float) -> None:
        self._time_s += block_s
        if self._any_unused or faults.any():
            dead = (faults == FLAT) | (faults == MISSING)
            self._live_until_s[~dead] = self._time_s + _DOUBT_S
            # What hits the trained electrodes too is a fault of the link, and tells nothing of an input.
            if not (dead & self._is_trained).any() and not dead.all():
                self._dead_until_s[dead] = self._time_s + _DOUBT_S
            doubted = np.maximum(self._dead_until_s, self._loose_until_s) > self._time_s
            self.in_use = self._is_trained | ~(doubted | self._floats)
            self._any_unused = not self.in_use.all()

    def on_levels(self, densities: FloatArray) -> None:
        """`densities` are the channels' usual ones of slow waves, rhythms and fast activity."""
        trained = self._is_trained
        if not trained.any():
            return
        brain = densities[:2].max(axis=0)
        fast = densities[2]
        self._floats = brain > _FLOATING_RATIO**2 * brain[trained].max()
        is_white = brain < _WHITE_RATIO * fast
        if is_white[trained].all():  # as when nobody wears the headset, which the pipeline must tell
            is_white[:] = False
        was_dead = self._dead_until_s > self._time_s
        live = ~was_dead | (self._live_until_s > self._time_s)  # the pipeline leaves the others out itself
        strangers = live & ~trained & (self._floats | is_white | was_dead)
        self.outnumber_the_rest = bool(2 * strangers.sum() >= live.sum())
        self._any_unused |= bool(self._floats.any())

    def on_hop(self, faults: FaultArray) -> None:
        if (loose := (faults == NOISY) | (faults == MAINS) | (faults == CLIPPED)).any():
            self._loose_until_s[loose] = self._time_s + _DOUBT_S
            self._any_unused = True
