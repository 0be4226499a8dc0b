"""A session's scores in its report, summed up in memory that does not grow with its length."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S, WINDOW_S
from rtsz.files.text import short_name
from rtsz.messages.public import State
from rtsz.reports.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILLION, WIDE_INCHES, Labels, chart
from rtsz.reports.session_time import TimeBins, set_time_axis
from rtsz.sources.sessions.reader import Session
from rtsz.sources.sessions.sitting_markers import sitting_spans_s
from rtsz.study.logs import ScoreLine, read_scores

MOST_STRETCHES = 40

_MOST_DRAWN_MARKERS = 60
_UNSCORED_COLOURS: dict[State, str] = {"warming_up": GREY, "poor_signal": ORANGE, "unfamiliar": PURPLE}
_OTHER_COLOURS = (VERMILLION, GREEN, "black", PURPLE, ORANGE)
_OTHER_LINES = ("--", ":", "-.")


class Stretch(NamedTuple):
    """Hops in a row that had no score, for one kind of reason."""

    duration_s: float
    start_s: float
    state: State
    reason: str


class ScoreSummary:
    """A sitting has one result, so the live scores whose windows reach into it are left out."""

    def __init__(self, session: Session) -> None:
        self.model: str | None = None
        self.hops_by_state: Counter[State] = Counter()
        self.likelihood_sum = 0.0
        self.likelihoods = TimeBins(session.duration_s, 3)  # with both ends of the interval
        self.unscored = TimeBins(session.duration_s, len(_UNSCORED_COLOURS))
        self.others: dict[str, TimeBins] = {}
        self.stretch_count = 0
        self.sitting_spans_s = sitting_spans_s(session.recording.markers)
        longest = heapq.nlargest(MOST_STRETCHES, self._add_all(session))
        self.longest_stretches = sorted(longest, key=lambda stretch: stretch.start_s)

    def _add_all(self, session: Session) -> Iterator[Stretch]:
        """Yields each stretch as it ends."""
        for state, lines in groupby(read_scores(session), self._state_outside_sittings):
            first = next(lines)
            self.model = first.model
            if state is None:
                continue
            for line in chain([first], lines):
                self._add(line, session.duration_s)
            if state != "ok":
                self.stretch_count += 1
                start_s = max(first.signal_time_s - HOP_S, 0.0)
                yield Stretch(line.signal_time_s - start_s, start_s, state, first.reason or "")

    def _state_outside_sittings(self, line: ScoreLine) -> State | None:
        is_inside = any(
            start_s < line.signal_time_s < end_s + WINDOW_S for start_s, end_s in self.sitting_spans_s
        )
        return None if is_inside else line.state

    def _add(self, line: ScoreLine, duration_s: float) -> None:
        time_s = line.signal_time_s
        self.hops_by_state[line.state] += 1
        self.unscored.add(time_s, tuple(line.state == state for state in _UNSCORED_COLOURS))
        if line.likelihood is not None:
            self.likelihood_sum += line.likelihood
            self.likelihoods.add(time_s, (line.likelihood, *(line.interval or (line.likelihood,) * 2)))
        for name, other in line.others.items():
            if name not in self.others:
                self.others[name] = TimeBins(duration_s, 1)
            if other.likelihood is not None:
                self.others[name].add(time_s, (other.likelihood,))


@chart(WIDE_INCHES)
def score_chart(axes: Axes, session: Session, scores: ScoreSummary) -> Labels:
    first, second = session.manifest.classes
    unit_s = set_time_axis(axes, session.duration_s)
    times = scores.likelihoods.centres_s / unit_s
    shares = np.nan_to_num(scores.unscored.means())
    is_blank = shares.sum(axis=0) >= 0.5
    likelihood, low, high = np.where(is_blank, np.nan, scores.likelihoods.means())
    axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
    axes.plot(times, likelihood, color=BLUE, label=short_name(scores.model or "score"))
    for index, (name, bins) in enumerate(scores.others.items()):
        colour = _OTHER_COLOURS[index % 5]
        line = _OTHER_LINES[index % 3]
        axes.plot(times, bins.means()[0], line, color=colour, linewidth=1, label=short_name(name))
    for index, (state, colour) in enumerate(_UNSCORED_COLOURS.items()):
        if (shaded := is_blank & (shares.argmax(axis=0) == index)).any():
            label = f"no score: {state.replace('_', ' ')}"
            edges = scores.unscored.edges_s / unit_s
            axes.stairs(1.0 * shaded, edges, fill=True, color=colour, alpha=0.25, label=label)
    for index, span_s in enumerate(scores.sitting_spans_s):
        start, end = np.minimum(span_s, session.duration_s) / unit_s
        axes.axvspan(start, end, color=GREEN, alpha=0.12, linewidth=0, label=None if index else "sitting")
    axes.axhline(0.5, color=GREY, linewidth=0.5)
    _draw_events(axes, session, unit_s)
    axes.set(ylim=(0, 1), ylabel="Likelihood")
    axes.figure.legend(loc="outside lower center", ncols=7)
    return (
        "Score over time",
        f"As it was given live: 0 is like the model's {first} and 1 like its {second}. It is not the "
        "chance that a person is ill. Markers are numbered as in their table.",
    )


def _draw_events(axes: Axes, session: Session, unit_s: float) -> None:
    recording = session.recording
    gaps_s = np.array([gap.before_sample for gap in recording.gaps]) / recording.info.rate_hz
    markers_s = np.array([marker.signal_time_s for marker in recording.markers])
    if len(gaps_s):
        gaps = _thinned(gaps_s, session) / unit_s
        axes.plot(gaps, 0 * gaps, "^", color="black", markersize=5, clip_on=False, label="gap")
    if len(markers_s) > _MOST_DRAWN_MARKERS:
        axes.vlines(_thinned(markers_s, session) / unit_s, 0.96, 1, "black", linewidth=0.6, label="marker")
    elif len(markers_s):
        axes.vlines(markers_s / unit_s, 0, 1, "black", "dotted", linewidth=0.8, label="marker")
        labelled_s = -np.inf
        for number, time_s in enumerate(markers_s, 1):
            if time_s - labelled_s >= session.duration_s / _MOST_DRAWN_MARKERS:
                axes.text(time_s / unit_s, 1.01, str(number), ha="center", va="bottom", size=8)
                labelled_s = time_s


def _thinned(times_s: FloatArray, session: Session) -> FloatArray:
    """At most one for each pixel or so."""
    return times_s[np.unique(np.round(1000 * times_s / session.duration_s), return_index=True)[1]]
