"""What the window asks of a view."""

from typing import Any, ClassVar

from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.widgets import Paragraph, Part, Text, column, row
from rtsz.messages.views import Overview


class View(QWidget):
    """Most views need only `title`, `events`, `is_offered` and `refresh`."""

    title: ClassVar[str]  # on its tab
    events: ClassVar[tuple[type, ...]] = ()  # the types that it is handed, and drawn anew for

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__()
        self.state = state
        self.send = send
        self._has_news = False
        state.listen(self.events, self.take)
        state.listen((*self.events, Overview), self._note_news)

    def is_offered(self) -> bool:
        """Whether it has a tab now."""
        return not self.state.is_waiting

    def occasion(self) -> object:
        """It comes to the front whenever this changes to a true value, as when its activity begins."""
        return None

    def take(self, event: Any) -> None:
        """Called for each of its `events`, even while it is hidden. `state.newest` has the latest anyway."""

    def refresh(self) -> None:
        """Draw the present state. It is called only while the view is in front."""
        raise NotImplementedError

    def draw_frame(self) -> None:
        """Called about 30 times a second while the view is in front."""
        if self._has_news:
            self._has_news = False
            self.refresh()

    def _note_news(self, _: object) -> None:
        self._has_news = True


class Page(View):
    """A view that begins with a headline, and a sentence or two below it."""

    def __init__(self, state: DashboardState, send: Send, detail_colour: str = theme.TEXT) -> None:
        super().__init__(state, send)
        self.headline = Text(size_px=theme.TITLE_PX, bold=True)
        self.detail = Paragraph(colour=detail_colour, size_px=theme.LARGE_PX)
        self.header = row((self.headline, 1), spacing_px=28)

    def lay_out(self, *parts: Part) -> None:
        layout = column(self.header, self.detail, *parts, spacing_px=12)
        layout.setContentsMargins(16, 12, 16, 8)
        self.setLayout(layout)
