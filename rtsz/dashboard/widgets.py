"""The small parts that panels are made of."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, Self, TypeVar

from PySide6 import QtWidgets
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QPen, QPolygonF, QShortcut, QWheelEvent
from PySide6.QtWidgets import QBoxLayout, QFileDialog, QLabel, QLayout, QSizePolicy, QTableWidget, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.files.text import printable, short_name

GAP_PX = 6  # between cards
_MAX_TEXT_LENGTH = 1000

# A part of a row or column: a widget or a layout, with an optional stretch, or a gap in pixels.
Part = QWidget | QLayout | tuple[QWidget | QLayout | None, int] | int
SPRING: Part = (None, 1)  # takes the room that is left

_Key = TypeVar("_Key")
_Widget = TypeVar("_Widget", bound=QWidget)


def plain(text: str) -> str:
    """Foreign text as one line of bounded length."""
    return printable(text if len(text) <= _MAX_TEXT_LENGTH else f"{text[:_MAX_TEXT_LENGTH]}…")


def tooltip(text: str) -> str:
    """Qt reads a tooltip as HTML if it looks like HTML, so always make it so."""
    return text and f"<p>{html.escape(plain(text))}</p>"


class Text(QLabel):
    """Plain text that is cut short where it does not fit. Its tooltip has all of it."""

    def __init__(
        self, text: str = "", colour: str = theme.TEXT, size_px: int = theme.BODY_PX, bold: bool = False
    ) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setFont(theme.font(size_px, bold))
        self.colour = colour
        self.put(text)

    def put(self, text: str, colour: str | None = None) -> None:
        if colour and colour != self.colour:
            self.colour = colour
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
        super().__init__(textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setFont(theme.font(size_px))
        self.setStyleSheet(f"Paragraph {{ color: {colour}; }}")
        self.setMinimumWidth(1)  # a long word must not widen the window
        self.setText(plain(text))

    def put(self, text: str) -> None:
        self.setText(plain(text))
        self.setVisible(bool(text))


class Card(QtWidgets.QFrame):
    """A frame with a title on the left and a caption on the right. No text in it can make it wider."""

    def __init__(self, title: str, *parts: Part, caption: str = "", is_roomy: bool = False) -> None:
        """A card is roomy on a page that has only a few."""
        super().__init__()
        self.title = Text(title, size_px=theme.LARGE_PX + 1 if is_roomy else theme.BODY_PX, bold=True)
        self.caption = Text(caption, theme.MUTED, theme.SMALL_PX)
        self.caption.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.controls = row(self.title)  # what is added here follows the title
        self.header = row(self.controls, (self.caption, 1))
        self.body = column(self.header, *parts, spacing_px=6 if is_roomy else 3)
        self.body.setContentsMargins(*((16, 12, 16, 12) if is_roomy else (10, 7, 10, 5)))
        self.setLayout(self.body)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def add(self, *parts: Part) -> None:
        fill(self.body, *parts)


class Panel(Card):
    """A card that follows the state. Its size comes from the window alone, so no text can push it about."""

    def __init__(self, state: DashboardState, title: str, caption: str = "") -> None:
        super().__init__(title, caption=caption)
        self.state = state
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def refresh(self) -> None:
        raise NotImplementedError


class Listing(QWidget, Generic[_Key, _Widget]):
    """One widget for each key, at the start of a layout. They are made anew when the keys change."""

    def __init__(self, make: Callable[[_Key], _Widget], layout: QBoxLayout, stretch: int = 0) -> None:
        super().__init__()
        self.setLayout(layout)
        self.widgets: dict[_Key, _Widget] = {}
        self._make = make
        self._layout = layout
        self._stretch = stretch

    def put(self, keys: Iterable[_Key]) -> None:
        if (keys := list(keys)) != list(self.widgets):
            for widget in self.widgets.values():
                widget.hide()
                widget.deleteLater()
            self.widgets = {key: self._make(key) for key in keys}
            for place, widget in enumerate(self.widgets.values()):
                self._layout.insertWidget(place, widget, self._stretch)
                widget.show()


class Canvas(QWidget):
    """A widget that paints itself, with smooth edges."""

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self.paint(painter)

    def paint(self, painter: QPainter) -> None:
        raise NotImplementedError


class Meter(Canvas):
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

    def paint(self, painter: QPainter) -> None:
        radius = 5
        middle = self.height() / 2

        def x(share: float) -> float:
            return radius + min(max(share, 0), 1) * (self.width() - 2 * radius)

        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(theme.CONTROL))
        painter.drawRoundedRect(QRectF(0, middle - 3, self.width(), 6), 3, 3)
        if self._band:
            left, right = map(x, self._band)
            painter.setBrush(theme.faded(self._band_colour, 0.45))
            painter.drawRoundedRect(QRectF(left, middle - 3, right - left, 6), 3, 3)
        if self._tick is not None:
            painter.fillRect(QRectF(round(x(self._tick)), 1, 1, self.height() - 2), QColor(theme.MUTED))
        if self.value is not None:
            painter.setBrush(QColor(self._colour))
            painter.drawEllipse(QPointF(x(self.value), middle), radius, radius)


class Choice(QtWidgets.QComboBox):
    """A drop-down list of values, with `actions` below them. It leaves the keyboard to the window's keys."""

    def __init__(
        self, hint: str, on_choice: Callable[[Any], object], actions: Mapping[str, Callable[[], object]] = {}
    ) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip(hint)
        self.setAccessibleName(hint)
        self._on_choice = on_choice
        self._actions = actions
        self._values: list[Any] | None = None
        self.activated.connect(self._pick)

    def put(self, texts: Mapping[Any, str], chosen: object) -> None:
        """`texts` is by value. While the list is open, no entry moves from under the pointer."""
        if not self.view().isVisible():
            if self._values != list(texts):
                self._values = list(texts)
                self.clear()
                for value in texts:
                    self.addItem("", value)
                if self._actions:
                    self.insertSeparator(len(texts))
                    self.addItems(list(self._actions))
            self.setCurrentIndex(list(texts).index(chosen) if chosen in texts else -1)
        for index, value in enumerate(self._values or ()):
            self.setItemText(index, texts[value] if value in texts else f"{short_name(str(value))} · gone")

    def offer(self, texts: Mapping[str, str], first: str = "") -> None:
        """The operator's choice stays for as long as it is offered."""
        wishes = (self.currentData(), first, *texts)
        self.put(texts, next((value for value in wishes if value in texts), None))

    def _pick(self, index: int) -> None:
        if index < len(self._values or ()):
            self._on_choice(self.itemData(index))
        else:
            self._actions[self.itemText(index)]()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # a stray turn must not switch the stream

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        tip = QPointF(self.width() - 11, self.height() / 2 + 2)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(theme.MUTED), 1.5))
            painter.drawPolyline(QPolygonF([tip + QPointF(-4, -4), tip, tip + QPointF(4, -4)]))


class Button(QtWidgets.QPushButton):
    """It looks pressed only when its owner says so, so it shows what is true rather than what was asked."""

    def __init__(self, text: str, hint: str, action: Callable[[], object]) -> None:
        super().__init__(text)
        self.setCheckable(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setToolTip(hint)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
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
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalHeaderLabels(list(widths_px))
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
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
                    self.setItem(line, place, item := QtWidgets.QTableWidgetItem())
                item.setText(plain(texts[place]) if place < len(texts) else "")
                item.setToolTip(tooltip(item.text()))  # a column may be too narrow for it
                item.setForeground(colour)
                item.setBackground(QColor(theme.LINE if line == chosen else theme.CARD))


def ask_for_path(
    parent: QWidget,
    title: str,
    on_path: Callable[[str], object],
    is_folder: bool = False,
    new_suffix: str = "",
) -> None:
    """It does not wait for the answer, so the panels go on behind it. `new_suffix` is for saving."""
    dialog = QFileDialog(parent.window(), title)
    if new_suffix:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(new_suffix)
    else:
        dialog.setFileMode(QFileDialog.FileMode.Directory if is_folder else QFileDialog.FileMode.ExistingFile)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.fileSelected.connect(on_path)
    dialog.open()


def bind_key(owner: QWidget, key: str, action: Callable[[], object]) -> QShortcut:
    """The key works while its owner is visible."""
    shortcut = QShortcut(QKeySequence(key), owner)
    shortcut.activated.connect(action)
    shortcut.setAutoRepeat(False)
    return shortcut


def row(*parts: Part, spacing_px: int = 8) -> QBoxLayout:
    return _box(QBoxLayout.Direction.LeftToRight, parts, spacing_px)


def column(*parts: Part, spacing_px: int = GAP_PX) -> QBoxLayout:
    return _box(QBoxLayout.Direction.TopToBottom, parts, spacing_px)


def _box(direction: QBoxLayout.Direction, parts: Iterable[Part], spacing_px: int) -> QBoxLayout:
    layout = QBoxLayout(direction)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing_px)
    return fill(layout, *parts)


def fill(layout: QBoxLayout, *parts: Part) -> QBoxLayout:
    for part in parts:
        content, stretch = part if isinstance(part, tuple) else (part, 0)
        if content is None:
            layout.addStretch(stretch)
        elif isinstance(content, int):
            layout.addSpacing(content)
        elif isinstance(content, QLayout):
            layout.addLayout(content, stretch)
        else:
            layout.addWidget(content, stretch)
    return layout


def boxed(layout: QLayout) -> QWidget:
    """For parts that are shown, hidden or sized together."""
    box = QWidget()
    box.setLayout(layout)
    return box


def fixed(widget: _Widget, width_px: int) -> _Widget:
    widget.setSizePolicy(QSizePolicy.Policy.Fixed, widget.sizePolicy().verticalPolicy())
    widget.setFixedWidth(width_px)
    return widget


def scrolled(widget: QWidget) -> QWidget:
    area = QtWidgets.QScrollArea(widgetResizable=True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(widget)
    return area
