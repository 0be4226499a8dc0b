"""The measures behind the newest window's likelihood, each against the controls' range."""

from PySide6.QtWidgets import QVBoxLayout, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, Meter, Text, row, tooltip
from rtsz.files.text import number_text
from rtsz.messages.public import Driver

_MAX_ROWS = 4
_ROW_PX = 29
_FRAME_PX = 44  # the title, the note and the margins
_CONTROL_BAND = (0.25, 0.75)  # where the controls' range lies on each track


class DriverRow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name, self.value = Text(), Text()
        self.effect = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.effect.setFixedWidth(34)
        self.meter = Meter(band_colour=theme.MUTED)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addStretch()
        layout.addLayout(row((self.name, 1), self.value))
        layout.addLayout(row((self.meter, 1), self.effect))
        layout.addStretch()

    def put(self, driver: Driver, classes: tuple[str, str]) -> None:
        low, high = driver.control_range
        left, right = _CONTROL_BAND
        colour = theme.ACCENT if low <= driver.value <= high else theme.WARNING
        self.name.put(driver.measure.replace("_hz", " (Hz)").replace("_", " "))
        self.value.put(number_text(driver.value))
        self.effect.put(f"{driver.effect:+.2f}")
        self.meter.put(
            left + (right - left) * (driver.value - low) / (high - low or 1), _CONTROL_BAND, colour
        )
        self.setToolTip(
            tooltip(
                f"90% of the windows of the {classes[0]} lie at {number_text(low)} to {number_text(high)}. "
                f"This one moves the log-odds by {driver.effect:+.2f}; positive is towards the {classes[1]}."
            )
        )


class DriversPanel(Card):
    def __init__(self, state: DashboardState) -> None:
        super().__init__("Measures")
        self._state = state
        self.rows = [DriverRow() for _ in range(_MAX_ROWS)]
        self.note = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
        for each in self.rows:
            self.body.addWidget(each, 2)
        self.body.addStretch(1)
        self.body.addWidget(self.note)
        self.body.setSpacing(1)

    def refresh(self) -> None:
        hop, classes = self._state.hop, self._state.classes
        self.caption.put(f"grey: range of {classes[0]}")
        drivers = hop.score.drivers if hop else ()
        room = min(max((self.height() - _FRAME_PX) // _ROW_PX, 1), _MAX_ROWS)
        strongest = sorted(drivers, key=lambda driver: -abs(driver.effect))[:room]
        shown = [driver for driver in drivers if driver in strongest]  # in the model's order, to keep still
        for index, each in enumerate(self.rows):
            each.setVisible(index < len(shown))
            if index < len(shown):
                each.put(shown[index], classes)
        if drivers:
            self.note.put(f"± log-odds; + is towards {classes[1]}")
        else:
            self.note.put(
                "This model names no measures" if hop and hop.score.state == "ok" else "No score now"
            )
