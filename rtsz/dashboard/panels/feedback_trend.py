"""The protocol's name, and its value and threshold over the run. It draws only what the participant gets."""

import numpy as np

from rtsz.dashboard import theme
from rtsz.dashboard.plots import Plot
from rtsz.dashboard.widgets import Card
from rtsz.dashboard.wording import clock_text
from rtsz.feedback.pause import STOPPED
from rtsz.feedback.wording import shown_unit, target_title
from rtsz.messages.public import Feedback
from rtsz.montage.electrodes import list_names

_TICK_STEPS_S = (10, 20, 30, 60, 120, 300, 600, 1800)
_MOST_TICKS = 8
_SHORTEST_SPAN_S = 60
_LONGEST_SPAN_S = 3600


class FeedbackTrendPanel(Card):
    def __init__(self) -> None:
        super().__init__("Target", "blue: the value, by second · orange: the threshold in training")
        self.plot = Plot("", "")
        self.values = self.plot.add_curve(theme.ACCENT, 2)
        self.thresholds = self.plot.add_curve(theme.WARNING, 2)
        self.body.addWidget(self.plot, 1)
        self._last: Feedback | None = None
        self._start_s = 0.0
        # By (second of the run, value or threshold). A longer run starts over at the left.
        self._sums = np.zeros((_LONGEST_SPAN_S, 2))
        self._counts = np.zeros((_LONGEST_SPAN_S, 2))
        self._second = 0

    def take(self, update: Feedback) -> None:
        if update.kind == "finished":
            return
        last = self._last
        self._last = update
        self._second = int(update.signal_time_s - self._start_s)
        goes_on = last and last.stream == update.stream and last.kind != "waiting" and _follows(update, last)
        if not goes_on or not 0 <= self._second < _LONGEST_SPAN_S:
            self._start_s = update.signal_time_s
            self._second = 0
            self._sums[:] = 0
            self._counts[:] = 0
        for column, number in enumerate((update.value, update.threshold)):
            if number is not None:
                self._sums[self._second, column] += number
                self._counts[self._second, column] += 1

    def refresh(self) -> None:
        if setup := self._last and self._last.setup:
            parts = (setup.protocol, target_title(setup), list_names(setup.electrodes, 6))
            self.title.put(" · ".join(filter(None, parts)))
            self.plot.name_axis("left", shown_unit(setup))
        counts = self._counts[: self._second + 1]
        means = self._sums[: len(counts)] / np.where(counts > 0, counts, np.nan)
        times_s = np.arange(len(means)) + 0.5
        self.values.setData(times_s, means[:, 0])
        self.thresholds.setData(times_s, means[:, 1])
        if counts.any():
            low, high = np.nanmin(means), np.nanmax(means)
            margin = 0.1 * ((high - low) or abs(high) or 1)
            self.plot.setYRange(low - margin, high + margin)
        step_s = next(step_s for step_s in _TICK_STEPS_S if len(means) <= step_s * _MOST_TICKS)
        span_s = max(step_s * (len(means) // step_s + 1), _SHORTEST_SPAN_S)
        self.plot.setXRange(0, span_s)
        self.plot.put_ticks("bottom", [(tick_s, clock_text(tick_s)) for tick_s in range(0, span_s, step_s)])


def _follows(update: Feedback, last: Feedback) -> bool:
    """Within a run, blocks only go on, and their time only runs down."""
    return last.code != STOPPED.code and (update.block, -update.remaining_s) >= (
        last.block,
        -last.remaining_s,
    )
