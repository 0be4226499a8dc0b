"""A neurofeedback protocol, for the operator."""

from rtsz.dashboard.panels.feedback import FeedbackPanel
from rtsz.dashboard.panels.feedback_trend import FeedbackTrendPanel
from rtsz.dashboard.panels.traces import TracesPanel
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.widgets import column
from rtsz.messages.commands import Start
from rtsz.messages.public import Feedback

_TREND_EVERY_S = 0.5


class FeedbackView(View):
    title = "Feedback"
    events = (Feedback,)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.panel = FeedbackPanel(state, lambda: send(Start()))
        self.traces = TracesPanel(state)
        self.trend = FeedbackTrendPanel()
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
