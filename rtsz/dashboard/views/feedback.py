"""A neurofeedback protocol, for the operator. Like the participant, the operator is not told of a sham."""

import math

import numpy as np
from PySide6.QtCore import Qt

from rtsz.dashboard import theme
from rtsz.dashboard.panels.traces import TracesPanel
from rtsz.dashboard.plots import CLOCK_SPANS_S, Plot, clock_span_s
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.views.base import View
from rtsz.dashboard.widgets import Button, Card, Meter, Text, column, fill, fixed
from rtsz.dashboard.wording import clock_text
from rtsz.feedback.pause import STOPPED
from rtsz.feedback.wording import BLOCK_TITLES, shown_unit, target_title
from rtsz.files.text import number_text
from rtsz.messages.commands import Start
from rtsz.messages.public import Feedback
from rtsz.montage.electrodes import list_names

_TREND_EVERY_S = 0.5
_LONGEST_SPAN_S = max(CLOCK_SPANS_S)


class FeedbackView(View):
    title = "Feedback"
    events = (Feedback,)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.panel = FeedbackBar(state, send)
        self.traces = TracesPanel(state)
        self.trend = FeedbackTrend()
        self._trend_due_s = 0.0
        self.setLayout(column(self.panel, (self.trend, 2), (self.traces, 3)))

    def is_offered(self) -> bool:
        return self.state.last_feedback is not None

    def occasion(self) -> bool:
        return self.is_offered()

    def take(self, event: Feedback) -> None:
        self.trend.take(event)

    def refresh(self) -> None:
        self.trend.refresh()
        self.panel.refresh()
        self.traces.refresh()

    def draw_frame(self) -> None:
        self.panel.refresh()
        self.traces.scroll_on()
        if self.state.clock() >= self._trend_due_s:
            self._trend_due_s = self.state.clock() + _TREND_EVERY_S
            self.trend.refresh()


class FeedbackBar(Card):
    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__("Neurofeedback")
        self._state = state
        self.start_button = Button("Start", "Begin the first block (S)", lambda: send(Start())).enlarged()
        # Fixed widths, so that numbers which change with every frame move nothing else.
        self.block = fixed(Text(), 260)
        self.meter = fixed(Meter(tick=0.5), 160)
        self.values = fixed(Text(), 220)
        self.reward = fixed(Text(bold=True), 90)
        fill(self.controls, self.start_button, self.block, self.meter, self.values, self.reward).setSpacing(
            16
        )
        self.caption.setAlignment(Qt.AlignmentFlag.AlignVCenter)
        self.body.setContentsMargins(10, 7, 10, 7)

    def refresh(self) -> None:
        feedback = self._state.feedback
        rewarded = self._state.rewarded
        self.start_button.setVisible(feedback is not None and feedback.kind == "waiting")
        self.reward.put(*(("● Reward", theme.ACCENT) if rewarded else ("○ No reward", theme.MUTED)))
        if feedback is None or feedback.kind in ("waiting", "finished"):
            self.block.put(BLOCK_TITLES[feedback.kind] if feedback else "Interrupted")
            self.values.put("")
            self.meter.put(None)
            reason = feedback.reason if feedback and feedback.kind == "waiting" else ""
            self.caption.put((reason or "") if feedback else "no feedback is arriving", theme.WARNING)
            return
        left = clock_text(math.ceil(feedback.remaining_s))
        self.block.put(f"Block {feedback.block} · {BLOCK_TITLES[feedback.kind]} · {left} left")
        self.values.put(f"threshold {number_text(feedback.threshold)} · value {number_text(feedback.value)}")
        level = None if feedback.value is None else feedback.level
        self.meter.put(level, (0.5, 1), theme.ACCENT if rewarded else theme.MUTED)
        self.caption.put(feedback.reason or "", theme.WARNING if feedback.kind == "training" else theme.MUTED)


class FeedbackTrend(Card):
    """The protocol's name, and its value and threshold over the run, as the participant gets them."""

    def __init__(self) -> None:
        super().__init__("Target", caption="blue: the value, by second · orange: the threshold in training")
        self.plot = Plot("", "")
        self.values = self.plot.add_curve(theme.ACCENT, 2)
        self.thresholds = self.plot.add_curve(theme.WARNING, 2)
        self.add((self.plot, 1))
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
        for place, number in enumerate((update.value, update.threshold)):
            if number is not None:
                self._sums[self._second, place] += number
                self._counts[self._second, place] += 1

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
            low = np.nanmin(means)
            high = np.nanmax(means)
            margin = 0.1 * ((high - low) or abs(high) or 1)
            self.plot.setYRange(low - margin, high + margin)
        self.plot.show_clock(0, clock_span_s(len(means)))


def _follows(update: Feedback, last: Feedback) -> bool:
    """Within a run, blocks only go on, and their time only runs down."""
    is_later = (update.block, -update.remaining_s) >= (last.block, -last.remaining_s)
    return is_later and last.code != STOPPED.code
