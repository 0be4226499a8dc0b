"""The views, their tabs, and which of them is in front."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QStackedLayout, QTabBar

from rtsz.dashboard.views.base import View


class Tabs(QTabBar):
    def __init__(self, views: list[View]) -> None:
        super().__init__(drawBase=False, expanding=False, usesScrollButtons=False)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.views = views
        self.pages = QStackedLayout()
        self._occasions: list[object] = [None] * len(views)
        for view in views:
            view.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
            self.pages.addWidget(view)
            self.addTab(view.title)
        self.currentChanged.connect(self.pages.setCurrentIndex)

    @property
    def front(self) -> View:
        return self.views[self.pages.currentIndex()]

    def follow(self) -> None:
        """Offer the views that have something to show, and bring forward one whose activity has begun."""
        offered = self._offered()
        front = self.currentIndex()
        for index, view in enumerate(self.views):
            occasion = view.occasion()
            if occasion and occasion != self._occasions[index] and index in offered:
                front = index
            self._occasions[index] = occasion
            if self.isTabVisible(index) != (index in offered):
                self.setTabVisible(index, index in offered)
                self.updateGeometry()
        self.setCurrentIndex(front if front in offered else offered[0])

    def step(self, by: int) -> None:
        offered = self._offered()
        place = offered.index(self.currentIndex()) if self.currentIndex() in offered else 0
        self.setCurrentIndex(offered[(place + by) % len(offered)])

    def _offered(self) -> list[int]:
        return [index for index, view in enumerate(self.views) if view.is_offered()]
