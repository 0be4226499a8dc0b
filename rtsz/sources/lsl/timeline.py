"""Puts one connection's samples on the local clock, and finds where samples are missing.

Most losses show as a jump in the stamps. A sender that stamps by the count of its samples hides them: they
show only as samples that suddenly arrive late, and stay late. So late samples are held until either the
backlog has come or it is clear that none will, and a gap is always marked at its exact sample.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.sources.clock import StreamClock
from rtsz.sources.gaps import GapFinder

_LATE_S = 0.5  # beyond the usual lag
# a backlog gains at least this much within this time
_GAIN_S = 0.1
_SETTLE_S = 1.0
_LONGEST_HOLD_S = 30.0
_LONGEST_LUMP_S = 2.25
_LEAP_S = 120.0
_DRIFT = 0.01  # no clock gains faster


@dataclass(slots=True)
class Piece:
    """Samples with no gap among them."""

    samples: FloatArray
    stamps_s: FloatArray  # on the sender's clock
    arrived_s: float
    lost_s: float | None = None  # the signal lost in a gap just before it
    offset_s: float = 0.0  # from a stamp to the local clock
    usual_lag_s: float | None = None  # of a backlog: how soon after its stamp a sample should have come
    earliest_s: float = -math.inf

    @property
    def lag_s(self) -> float:
        return self.arrived_s - self.stamps_s.item(-1)

    @property
    def is_late(self) -> bool:
        return self.arrived_s - self.due_s(0) > _LATE_S

    def time_s(self, index: int) -> float:
        """Of a sample, on the local clock."""
        return self.stamps_s.item(index) + self.offset_s

    def due_s(self, index: int) -> float:
        """When a sample arrived, or would have if nothing had held it up."""
        if self.usual_lag_s is None:
            return self.arrived_s
        return min(self.arrived_s, max(self.earliest_s, self.stamps_s.item(index) + self.usual_lag_s))


class Timeline:
    """Each method returns the pieces that may now be used, in order."""

    def __init__(self, rate_hz: float, speed: float = 1.0) -> None:
        self.clock = StreamClock()
        self.seconds_a_unit = 1.0  # of the stamps
        self._speed = speed
        self._period_s = 1 / (rate_hz * speed)
        self._gaps = GapFinder(rate_hz, speed)
        self._held: list[Piece] = []
        self._ready: list[Piece] = []
        self._least_held_lag_s = math.inf
        self._gained_s = self._resumed_s = -math.inf
        self._may_be_backlog = False  # what is held came while we were held up, or has gained since
        self._restart()

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    def push(
        self, samples: FloatArray, stamps: FloatArray, arrived_s: float, is_newest: bool = True
    ) -> list[Piece]:
        """`is_newest` is false if the inlet has more, which makes these samples look later than they are."""
        gaps = self._gaps.push(stamps)
        if (unit := self._gaps.seconds_a_unit or 1.0) != self.seconds_a_unit:
            self.seconds_a_unit = unit
            self._restart()
        stamps_s = stamps if unit == 1 else stamps * unit
        start = 0
        lost_s = None
        for index, next_lost_s in gaps:
            if index > start:
                self._add(Piece(samples[start:index], stamps_s[start:index], arrived_s, lost_s), False)
            start = index
            lost_s = next_lost_s
        if start:
            samples = samples[start:]
            stamps_s = stamps_s[start:]
        self._add(Piece(samples, stamps_s, arrived_s, lost_s), is_newest)
        return self.settle(arrived_s)

    def settle(self, now_s: float) -> list[Piece]:
        """Stop waiting for a backlog that does not come. With an endless `now_s`, hold nothing back."""
        while self._held and (
            now_s - self._gained_s >= _SETTLE_S or now_s - self._held[0].arrived_s > _LONGEST_HOLD_S
        ):
            if self._held[-1].arrived_s <= self._resumed_s + _LATE_S and self._may_be_backlog:
                self._release()  # our own backlog, after which the stream fell silent
            else:
                self._declare_loss()
        ready = self._ready
        self._ready = []
        return ready

    def excuse(self, now_s: float) -> None:
        """The monitor itself was held up until now, so what arrives next is late through no loss."""
        self._gained_s = self._resumed_s = now_s

    def _restart(self, slipped_lag_s: float = math.nan) -> None:
        self.clock.restart(slipped_lag_s)
        self._lags_s = deque[float](maxlen=4)  # from stamp to arrival, of the last punctual pieces
        self._floor_s = self._usual_lag_s = slipped_lag_s
        self._punctual_s = math.nan  # when the last of them arrived

    def _add(self, piece: Piece, is_newest: bool) -> None:
        if not math.isfinite(piece.lag_s - piece.stamps_s.item(0)):
            newest_s = piece.arrived_s - (self._usual_lag_s if self._lags_s else 0.0)
            piece.stamps_s = newest_s - self._period_s * np.arange(len(piece.samples))[::-1]
        if piece.lost_s is not None:
            self._notice_leap(piece)
        if is_newest or not self._lags_s:
            self._judge(piece)
        else:
            self._held.append(piece)
            self._release()

    def _notice_leap(self, piece: Piece) -> None:
        """Stamps that jump further than time has passed belong to a clock that was set."""
        ahead_s = self._usual_lag_s - piece.lag_s
        if ahead_s > _LEAP_S or (ahead_s < -_LEAP_S and not piece.lost_s):
            silence_s = piece.arrived_s - self._punctual_s - len(piece.samples) * self._period_s
            piece.lost_s = max(silence_s, 0.0) * self._speed
        elif not ahead_s > _LONGEST_LUMP_S:
            return
        self._release()
        self._restart()

    def _judge(self, piece: Piece) -> None:
        self._held.append(piece)
        lag_s = piece.lag_s
        if lag_s > self._usual_lag_s + _LATE_S:
            if lag_s < self._least_held_lag_s - _GAIN_S:
                self._least_held_lag_s = lag_s
                self._gained_s = piece.arrived_s
                is_excused = 0 <= piece.arrived_s - self._resumed_s <= _LATE_S
                self._may_be_backlog = is_excused or len(self._held) > 1
            return
        self.clock.observe(piece.stamps_s.item(0), piece.arrived_s - lag_s, piece.arrived_s)
        self._release()
        # A stream that has run ahead of its stamps lacks nothing until it has fallen behind them.
        floor_s = self._floor_s - _DRIFT * (piece.arrived_s - self._punctual_s)
        if not floor_s > lag_s:
            floor_s = min(lag_s, self._floor_s)
        self._floor_s = floor_s
        self._usual_lag_s = max(lag_s, floor_s)
        self._punctual_s = piece.arrived_s
        self._lags_s.append(self._usual_lag_s)

    def _declare_loss(self) -> None:
        first, *rest = self._held
        lag_s = min(piece.lag_s for piece in self._held)
        first.lost_s = (first.lost_s or 0.0) + (lag_s - min(self._lags_s)) * self._speed
        self._restart(lag_s)
        self._lags_s.append(lag_s)
        self._held = [first]
        self._punctual_s = first.arrived_s
        self._release()
        for piece in rest:
            self._judge(piece)

    def _release(self) -> None:
        offset_s = self.clock.offset_s
        for piece in self._held:
            piece.offset_s = offset_s
            if piece.arrived_s - self._punctual_s > _LONGEST_LUMP_S:
                piece.usual_lag_s = self._usual_lag_s
                piece.earliest_s = self._punctual_s
        self._ready += self._held
        self._held = []
        self._least_held_lag_s = math.inf
