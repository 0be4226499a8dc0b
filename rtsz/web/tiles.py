"""What the page shows of each stream: its present state, its recent history, and any trouble."""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rtsz.dsp.grid import HOP_S
from rtsz.messages.public import Score, StreamStatus, rounded

HISTORY_S = 120

_HOPS_A_POINT = round(1 / HOP_S)
_OFFLINE_S = 60.0  # how long the tile of a stream that has gone stays
_LEAST_UNSCORED_S = 20  # more than a start takes
_NO_REASON = {
    "searching": "no stream of this name is in sight yet",
    "live": "no new score has arrived",
    "offline": "the monitor no longer follows it",
}
_RESTARTING = "it keeps starting anew, as it does when samples are lost"


class _Point(NamedTuple):
    taken_s: float  # a page asks only for those that were taken since it last asked
    utc_s: float
    likelihood: float | None
    code: str | None


@dataclass
class _Tile:
    status: StreamStatus | None = None
    status_at_s: float = 0.0
    score: Score | None = None
    expires_s: float = 0.0
    history: deque[_Point] = field(default_factory=lambda: deque(maxlen=HISTORY_S))
    signal_time_s: float = 0.0
    begun_utc_s: float = 0.0  # of its history
    reasons: dict[str | None, str | None] = field(default_factory=dict)  # the latest of each code

    def to_message(self, now_s: float, since_s: float) -> dict[str, Any]:
        status = self.status
        score = self.score if now_s < self.expires_s else None
        state = score.state if score else status.status if status else "live"
        reason = score.reason if score else (status and status.reason) or _NO_REASON.get(state)
        trouble = None if state in ("ok", "warming_up", "live") else reason
        if score and not trouble:
            trouble = self._lasting_trouble()
        return {
            "state": state,
            "reason": reason,
            "trouble": trouble,
            "life_s": self.expires_s - now_s if score else None,
            "likelihood": score and rounded(score.likelihood),
            "interval": score and score.interval,
            "faults": score and score.faults,
            "model": score and score.model,
            "synthetic": any(each and each.synthetic for each in (score, status)),
            "begun_s": self.begun_utc_s,
            "history": [(each.utc_s, each.likelihood) for each in self.history if each.taken_s > since_s],
        }

    def _lasting_trouble(self) -> str | None:
        """A stream may be warming up, or even have a score, and yet have had none for most of the time."""
        codes = Counter(point.code for point in self.history if point.code not in (None, "sitting"))
        if codes.total() < max(_LEAST_UNSCORED_S, len(self.history) / 2):
            return None
        [(code, _)] = codes.most_common(1)
        cause = _RESTARTING if code == "filling_window" else self.reasons[code]
        return f"no score {codes.total() / len(self.history):.0%} of the time: {cause}"


class Tiles:
    def __init__(self) -> None:
        self._tiles: dict[str, _Tile] = {}

    def take(self, event: Score | StreamStatus, now_s: float, expires_s: float) -> None:
        tile = self._tiles.get(event.stream) or self._tiles.setdefault(event.stream, _Tile())
        if isinstance(event, StreamStatus):
            tile.status = event
            tile.status_at_s = now_s
            tile.score = tile.score if event.status == "live" else None
            return
        if event.signal_time_s < tile.signal_time_s:  # it starts anew, as for the next person
            tile.history.clear()
            tile.begun_utc_s = event.utc.timestamp()
        tile.signal_time_s = event.signal_time_s
        tile.score = event
        tile.expires_s = expires_s
        if event.seq % _HOPS_A_POINT == 0:
            tile.reasons[event.code] = event.reason
            tile.history.append(_Point(now_s, event.utc.timestamp(), rounded(event.likelihood), event.code))

    def remove_gone(self, now_s: float) -> None:
        for name, tile in list(self._tiles.items()):
            if tile.status and tile.status.status == "offline" and now_s - tile.status_at_s > _OFFLINE_S:
                del self._tiles[name]

    def to_message(self, now_s: float, since_s: float) -> list[dict[str, Any]]:
        return [{"stream": name} | tile.to_message(now_s, since_s) for name, tile in self._tiles.items()]
