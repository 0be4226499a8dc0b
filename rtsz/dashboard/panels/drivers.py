"""The measures behind the newest window's likelihood, each against the controls' range."""

from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import SPRING, Meter, Panel, Text, column, fixed, row, tooltip
from rtsz.files.text import number_text
from rtsz.messages.public import Driver

_MAX_ROWS = 4
_ROW_PX = 29
_FRAME_PX = 44  # the title, the note and the margins
_CONTROL_BAND = (0.25, 0.75)  # where the controls' range lies on each track


class DriverRow(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.name = Text()
        self.value = Text()
        self.effect = fixed(Text(colour=theme.MUTED, size_px=theme.SMALL_PX), 34)
        self.meter = Meter(band_colour=theme.MUTED)
        lines = (row((self.name, 1), self.value), row((self.meter, 1), self.effect))
        self.setLayout(column(SPRING, *lines, SPRING, spacing_px=0))

    def put(self, driver: Driver, classes: tuple[str, str]) -> None:
        low, high = driver.control_range
        left, right = _CONTROL_BAND
        colour = theme.ACCENT if low <= driver.value <= high else theme.WARNING
        self.name.put(driver.measure.replace("_hz", " (Hz)").replace("_", " "))
        self.value.put(number_text(driver.value))
        self.effect.put(f"{driver.effect:+.2f}")
        place = left + (right - left) * (driver.value - low) / (high - low or 1)
        self.meter.put(place, _CONTROL_BAND, colour)
        explanation = (
            f"90% of the windows of the {classes[0]} lie at {number_text(low)} to {number_text(high)}. "
            f"This one moves the log-odds by {driver.effect:+.2f}; positive is towards the {classes[1]}."
        )
        self.setToolTip(tooltip(explanation))


class DriversPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Measures")
        self.rows = [DriverRow() for _ in range(_MAX_ROWS)]
        self.note = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.add(*((each, 2) for each in self.rows), SPRING, self.note)
        self.body.setSpacing(1)

    def refresh(self) -> None:
        hop = self.state.hop
        classes = self.state.overview.classes
        self.caption.put(f"grey: range of {classes[0]}")
        drivers = hop.score.drivers if hop else ()
        room = min(max((self.height() - _FRAME_PX) // _ROW_PX, 1), _MAX_ROWS)
        strongest = sorted(drivers, key=lambda driver: -abs(driver.effect))[:room]
        shown = [driver for driver in drivers if driver in strongest]  # in the model's order, to keep still
        for index, each in enumerate(self.rows):
            each.setVisible(index < len(shown))
            if index < len(shown):
                each.put(shown[index], classes)
        absence = "This model names no measures" if hop and hop.score.state == "ok" else "No score now"
        self.note.put(f"± log-odds; + is towards {classes[1]}" if drivers else absence)
