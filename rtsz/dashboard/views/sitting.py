"""A guided sitting: its steps while it runs, and then its result."""

from PySide6.QtWidgets import QStackedLayout

from rtsz.dashboard.report_opener import ReportOpener
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.views.sitting_result import ResultPage
from rtsz.dashboard.views.sitting_steps import StepsPage
from rtsz.messages.sitting import SittingProgress, SittingResult


class SittingView(View):
    title = "Sitting"
    events = (SittingProgress, SittingResult)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        reports = ReportOpener(state, self)
        self.steps = StepsPage(state, send)
        self.result = ResultPage(state, send, lambda: reports.open(state.result_session))
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.steps)
        self._pages.addWidget(self.result)

    def is_offered(self) -> bool:
        return self.occasion() is not None

    def occasion(self) -> StepsPage | ResultPage | None:
        if self.state.progress:
            return self.steps
        return self.result if self.state.result else None

    def refresh(self) -> None:
        if page := self.occasion():
            self._pages.setCurrentWidget(page)
            page.refresh()
