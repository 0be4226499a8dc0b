"""Takes one connection's chunks to its stream, and minds their time: gaps, lateness and a wrong rate."""

import math

from rtsz.arrays import FloatArray
from rtsz.messages.freshness import FRESH_S
from rtsz.service.stream.live_stream import LiveStream
from rtsz.sources.clock import marker_time_s
from rtsz.sources.lsl.player import Player
from rtsz.sources.lsl.timeline import Piece, Timeline
from rtsz.sources.rate_meter import RateMeter

_INTERRUPTED_S = 0.5  # without a look at the inlet, as when the process is suspended
_HELD_UP_S = 2.0  # worth a report
_BACKLOG_ARRIVES_S = 0.5


class Timekeeper:
    def __init__(
        self, stream: LiveStream, rate_hz: float, speed: float = 1.0, player: Player | None = None
    ) -> None:
        """Call `start`, then `tick` several times a second, and `finish` at the end.

        `player` is given if the monitor plays this stream itself. It knows a pause or a seek from a loss.
        """
        self.stream = stream
        self._state = stream.state
        self._player = player
        self._freshness = stream.freshness
        self._speed = speed
        self._timeline = Timeline(rate_hz, speed)
        self.stream_clock = self._timeline.clock
        self._meter = RateMeter(rate_hz, speed)
        self._held_up_s = 0.0  # 0 unless catching up
        self._lost_when_punctual_s = self._state.lost_s
        self._resumed_s = -math.inf

    @property
    def samples_wanted(self) -> int:
        return 1 if self._timeline.is_holding else self.stream.samples_wanted

    def start(self) -> None:
        self._freshness.attended_s = self._state.clock()
        self._state.connections += 1
        self.stream.set_status("live")

    def take(
        self,
        chunk: FloatArray,
        stamps: FloatArray,
        arrived_s: float,
        is_newest: bool = True,
        absent_until_s: float = math.inf,
    ) -> None:
        """`absent_until_s` is when the inlet was last seen without these samples."""
        self._attend(arrived_s)
        # A pause of either side says nothing about the rate.
        was_paused = self._held_up_s or arrived_s - self._freshness.sampled_s > FRESH_S
        self._freshness.sampled_s = arrived_s
        self._use(self._timeline.push(chunk, stamps, arrived_s, is_newest), absent_until_s)
        if was_paused:
            self._meter.restart()
        self._meter.push(len(chunk), arrived_s, stamps.item(-1) * self._timeline.seconds_a_unit)
        measured_hz = self._meter.measured_hz
        self._state.measured_rate_hz = measured_hz and measured_hz / self._speed
        self.stream.refuse_rate(self._meter.mismatch)

    def take_marker(self, text: str, stamp_s: float, arrived_s: float, offsets_s: tuple[float, ...]) -> None:
        """`offsets_s` are the known ones of the marker's stream. It may also share the clock of the EEG."""
        clock = self.stream_clock
        time_s = marker_time_s(stamp_s, arrived_s, offsets_s)
        is_exact = clock.is_exact or math.isnan(clock.offset_s)
        if time_s is None:
            time_s = marker_time_s(stamp_s * self._timeline.seconds_a_unit, arrived_s, [clock.offset_s])
            is_exact = time_s is not None
        if self._state.status in ("live", "stalled"):
            self._attend(arrived_s)
        if not is_exact or time_s is None or (abs(arrived_s - time_s) > FRESH_S and not self._held_up_s):
            self.stream.warn(
                f"{self._state.name} and its markers share no clock that rtsz can check. The markers may be "
                "off by the delay of the headset, or more. Let both programs stamp with the LSL clock."
            )
        self.stream.mark_at(text, arrived_s if time_s is None else time_s)

    def tick(self, now_s: float) -> None:
        self._freshness.is_paused = bool(self._player and (self._player.paused or self._player.ended))
        self._attend(now_s)
        self._use(self._timeline.settle(now_s))
        self.stream.tick(now_s)
        if not self._held_up_s:
            self._lost_when_punctual_s = self._state.lost_s
        elif now_s - self._resumed_s >= _BACKLOG_ARRIVES_S and not self._timeline.is_holding:
            self._report_lateness()

    def finish(self, discarded_samples: int = 0) -> None:
        self._use(self._timeline.settle(math.inf))
        if discarded_samples:
            self.stream.lose(discarded_samples)
        if self._held_up_s:
            self._report_lateness()

    def _use(self, pieces: list[Piece], absent_until_s: float = math.inf) -> None:
        for piece in pieces:
            if self._player and piece.lost_s and (stretch := self._player.stretch_from(piece.stamps_s[0])):
                piece.lost_s = None if stretch.follows_seek else stretch.lost_s
                if stretch.follows_seek:
                    self.stream.jump()
                self._meter.restart()
            self.stream.push(piece, absent_until_s)

    def _attend(self, now_s: float) -> None:
        if (away_s := now_s - self._freshness.attended_s) > _INTERRUPTED_S:
            self.stream.tick(now_s)
            self._timeline.excuse(now_s)
            if away_s > _HELD_UP_S:
                self._held_up_s += away_s
                self._resumed_s = now_s
        if away_s > 0:
            self._freshness.attended_s = now_s

    def _report_lateness(self) -> None:
        state = self._state
        state.late_s += self._held_up_s
        report = (
            f"the monitor was {self._held_up_s:.1f} s late and has caught up; it skipped "
            f"{state.lost_s - self._lost_when_punctual_s:.1f} s of signal, and any reward in that time"
        )
        self._held_up_s = 0.0
        self.stream.warn_of_incident(f"{state.name}: {report}.")
        self.stream.set_status(state.status, "caught_up", report)
