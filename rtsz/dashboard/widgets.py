"""The small parts that panels are made of."""

import html
from collections.abc import Callable, Mapping, Sequence
from typing import Self

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QPen, QPolygonF, QShortcut, QWheelEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from rtsz.dashboard import theme
from rtsz.files.text import printable

GAP_PX = 6  # between cards
_MAX_TEXT_LENGTH = 400

_Part = QWidget | QLayout | tuple[QWidget | QLayout, int]


def plain(text: str) -> str:
    """Foreign text as one line of bounded length."""
    return printable(text[:_MAX_TEXT_LENGTH])


def tooltip(text: str) -> str:
    """Qt reads a tooltip as HTML if it looks like HTML, so always make it so."""
    return text and f"<p>{html.escape(plain(text))}</p>"


class Text(QLabel):
    """Plain text that is cut short where it does not fit. Its tooltip has all of it."""

    def __init__(
        self, text: str = "", colour: str = theme.TEXT, size_px: int = theme.BODY_PX, bold: bool = False
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setFont(theme.font(size_px, bold))
        self.colour = colour
        self.put(text)

    def put(self, text: str, colour: str | None = None) -> None:
        if colour not in (None, self.colour):
            self.colour = colour or self.colour
            self.update()
        self.setText(plain(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height())

    def hasHeightForWidth(self) -> bool:
        return False  # a long reason must not resize the panels

    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.contentsRect()
        flags = self.alignment().value
        shown = self.text()
        metrics = self.fontMetrics()
        if self.wordWrap():
            flags |= Qt.TextFlag.TextWordWrap.value
            width_px = area.width() * (area.height() // metrics.height())
            while width_px > 0 and metrics.boundingRect(area, flags, shown).height() > area.height():
                shown = metrics.elidedText(self.text(), Qt.TextElideMode.ElideRight, width_px)
                width_px -= 20
        else:
            shown = metrics.elidedText(shown, Qt.TextElideMode.ElideRight, area.width() + 1)
        self.setToolTip(tooltip("" if shown == self.text() else self.text()))
        with QPainter(self) as painter:
            painter.setPen(QColor(self.colour))
            painter.drawText(area, flags, shown)


class Paragraph(QLabel):
    """Plain text that wraps, and takes the height that it needs. It is hidden while it is empty."""

    def __init__(self, text: str = "", colour: str = theme.TEXT, size_px: int = theme.BODY_PX) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setFont(theme.font(size_px))
        self.setStyleSheet(f"Paragraph {{ color: {colour}; }}")
        self.setMinimumWidth(1)  # a long word must not widen the window
        self.setText(plain(text))

    def put(self, text: str) -> None:
        self.setText(plain(text))
        self.setVisible(bool(text))


class Card(QFrame):
    """A panel's frame, with a title on the left and a caption on the right."""

    def __init__(self, title: str, caption: str = "") -> None:
        super().__init__()
        self.title = Text(title, bold=True)
        self.caption = Text(caption, theme.MUTED, theme.SMALL_PX)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.header = row(self.title, (self.caption, 1))
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(10, 7, 10, 5)
        self.body.setSpacing(3)
        self.body.addLayout(self.header)

    @staticmethod
    def roomy(title: str, caption: str = "") -> "Card":
        """For a page that has only a few."""
        card = Card(title, caption)
        card.make_roomy()
        return card

    def make_roomy(self) -> None:
        self.title.setFont(theme.font(theme.LARGE_PX + 1, bold=True))
        self.body.setContentsMargins(16, 12, 16, 12)
        self.body.setSpacing(6)

    def refresh(self) -> None:
        """Draw the present state, if the card follows it."""


class Meter(QWidget):
    """A dot on a track from 0 to 1, with an optional band and a tick."""

    def __init__(self, tick: float | None = None, band_colour: str = theme.ACCENT) -> None:
        super().__init__()
        self.setFixedHeight(14)
        self.value: float | None = None
        self._band: tuple[float, float] | None = None
        self._tick = tick
        self._band_colour = band_colour
        self._colour = theme.ACCENT

    def put(
        self, value: float | None, band: tuple[float, float] | None = None, colour: str = theme.ACCENT
    ) -> None:
        if (value, band, colour) != (self.value, self._band, self._colour):
            self.value = value
            self._band = band
            self._colour = colour
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        radius = 5
        middle = self.height() / 2

        def x(share: float) -> float:
            return radius + min(max(share, 0), 1) * (self.width() - 2 * radius)

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.CONTROL))
            painter.drawRoundedRect(QRectF(0, middle - 3, self.width(), 6), 3, 3)
            if self._band:
                left, right = x(self._band[0]), x(self._band[1])
                painter.setBrush(theme.faded(self._band_colour, 0.45))
                painter.drawRoundedRect(QRectF(left, middle - 3, right - left, 6), 3, 3)
            if self._tick is not None:
                painter.fillRect(QRectF(round(x(self._tick)), 1, 1, self.height() - 2), QColor(theme.MUTED))
            if self.value is not None:
                painter.setBrush(QColor(self._colour))
                painter.drawEllipse(QPointF(x(self.value), middle), radius, radius)


class Choice(QComboBox):
    """A drop-down list that leaves the keyboard to the window's keys."""

    def __init__(self, hint: str) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip(hint)
        self.setAccessibleName(hint)

    @classmethod
    def among(
        cls, hint: str, values: Mapping[str, object], on_choice: Callable[[], object], first: str = ""
    ) -> Self:
        """`currentData` is the value of the chosen text."""
        choice = cls(hint)
        for text, value in values.items():
            choice.addItem(text, value)
        choice.setCurrentText(first)
        choice.setFixedWidth(max(map(choice.fontMetrics().horizontalAdvance, values)) + 36)
        choice.activated.connect(lambda _: on_choice())
        return choice

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # a stray turn must not switch the stream

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        x, y = self.width() - 11, self.height() / 2
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.MUTED), 1.5))
            painter.drawPolyline(QPolygonF([QPointF(x - 4, y - 2), QPointF(x, y + 2), QPointF(x + 4, y - 2)]))


class Button(QPushButton):
    """It looks pressed only when its owner says so, so it shows what is true rather than what was asked."""

    def __init__(self, text: str, hint: str, action: Callable[[], object]) -> None:
        super().__init__(text)
        self.setCheckable(True)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip(hint)
        self.clicked.connect(lambda: action())

    def enlarged(self) -> Self:
        self.setObjectName("large")
        self.setFont(theme.font(theme.LARGE_PX))
        return self

    def nextCheckState(self) -> None:
        """A click alone changes nothing."""


class Table(QTableWidget):
    """Plain text to read. The last column takes the width that is left."""

    def __init__(self, widths_px: Mapping[str, int]) -> None:
        super().__init__(0, len(widths_px))
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setHorizontalHeaderLabels(list(widths_px))
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.horizontalHeader().setStretchLastSection(True)
        for place, width_px in enumerate(widths_px.values()):
            self.setColumnWidth(place, width_px)

    def put(self, lines: Sequence[tuple[Sequence[str], QColor]], chosen: int | None = None) -> None:
        self.setRowCount(len(lines))
        for line, (texts, colour) in enumerate(lines):
            for place in range(self.columnCount()):
                if (item := self.item(line, place)) is None:
                    self.setItem(line, place, item := QTableWidgetItem())
                item.setText(plain(texts[place]) if place < len(texts) else "")
                item.setForeground(colour)
                item.setBackground(QColor(theme.LINE if line == chosen else theme.CARD))


def ask_for_path(
    parent: QWidget,
    title: str,
    mode: QFileDialog.FileMode,
    on_path: Callable[[str], object],
    new_suffix: str = "",
) -> None:
    """It does not wait for the answer, so the panels go on behind it. `new_suffix` is for saving."""
    dialog = QFileDialog(parent.window(), title)
    dialog.setFileMode(mode)
    if new_suffix:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(new_suffix)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(on_path)
    dialog.open()


def page_layout(page: QWidget, headline: Text, detail: Paragraph, *beside: QWidget) -> QVBoxLayout:
    """It begins with the headline, and the owner adds the rest."""
    layout = QVBoxLayout(page)
    layout.setContentsMargins(16, 12, 16, 8)
    layout.setSpacing(12)
    layout.addLayout(row((headline, 1), *beside, spacing_px=28))
    layout.addWidget(detail)
    return layout


def bind_key(owner: QWidget, key: str, action: Callable[[], object]) -> QShortcut:
    """The key works while its owner is visible."""
    shortcut = QShortcut(QKeySequence(key), owner)
    shortcut.activated.connect(action)
    shortcut.setAutoRepeat(False)
    return shortcut


def row(*parts: _Part, spacing_px: int = 8) -> QBoxLayout:
    """Widgets or layouts side by side, each with an optional stretch."""
    return _filled(QHBoxLayout(), parts, spacing_px)


def column(*parts: _Part, spacing_px: int = GAP_PX) -> QBoxLayout:
    return _filled(QVBoxLayout(), parts, spacing_px)


def _filled(layout: QBoxLayout, parts: tuple[_Part, ...], spacing_px: int) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing_px)
    for part in parts:
        content, stretch = part if isinstance(part, tuple) else (part, 0)
        if isinstance(content, QLayout):
            layout.addLayout(content, stretch)
        else:
            layout.addWidget(content, stretch)
    return layout
