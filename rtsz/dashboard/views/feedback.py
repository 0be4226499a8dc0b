"""A neurofeedback protocol, for the operator."""

from rtsz.dashboard.panels.feedback import FeedbackPanel
from rtsz.dashboard.panels.traces import TracesPanel
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.widgets import column


class FeedbackView(View):
    title = "Feedback"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.panel = FeedbackPanel(state)
        self.traces = TracesPanel(state)
        self.setLayout(column(self.panel, (self.traces, 1)))

    def is_offered(self) -> bool:
        return self.state.last_feedback is not None

    def occasion(self) -> bool:
        return self.is_offered()

    def refresh(self) -> None:
        self.panel.refresh()
        self.traces.refresh()

    def draw_frame(self) -> None:
        self.panel.refresh()
        self.traces.scroll_on()
