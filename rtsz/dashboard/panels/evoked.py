"""The parts of the view of evoked responses: curves with their bands, a head map and the figures."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.head import ScalpMap
from rtsz.dashboard.plots import POWER_COLOURS, SIGNED_COLOURS, Band, ColourKey, Plot
from rtsz.dashboard.widgets import SPRING, Card, Listing, Paragraph, Text, boxed, column, row
from rtsz.messages.evoked import Curve, EvokedResult, MeasurePicture

COLOURS = (theme.ACCENT, theme.WARNING, theme.CONTROLS, "#cc79a7", theme.MARKER, theme.ALARM)


class CurvesPanel(Card):
    def __init__(self, title: str) -> None:
        super().__init__(title, caption="with 95% bands")
        self.plot = Plot("Time", "µV")
        self.curves: dict[str, pg.PlotCurveItem] = {}
        self._bands: dict[str, Band] = {}
        self._legend = Listing[tuple[str, str], Text](lambda entry: Text(f"— {entry[0]}", entry[1]), row())
        self._window = self.plot.add_shade(theme.faded(theme.TEXT, 0.08))
        self.plot.addItem(pg.InfiniteLine(0, angle=0, pen=theme.LINE))
        self.controls.addWidget(self._legend)
        self.add((self.plot, 1))

    def put(
        self, picture: MeasurePicture, curves: Mapping[str, Curve], colours: dict[str, str], unit: str
    ) -> None:
        if list(colours) != list(self.curves):
            for item in (*self.curves.values(), *self._bands.values()):
                self.plot.removeItem(item)
            self._bands = {name: self.plot.add(Band(colour, 0.2)) for name, colour in colours.items()}
            self.curves = {name: self.plot.add_curve(colour, 2) for name, colour in colours.items()}
            self._legend.put(colours.items())
        for name, line in self.curves.items():
            values, margins = curves.get(name, (np.empty(0), np.empty(0)))
            line.setData(picture.axis[: len(values)], values)
            self._bands[name].put(picture.axis, values - margins, values + margins)
        reach = max((np.max(abs(each.values) + each.margins) for each in curves.values()), default=1)
        is_signed = any(each.values.min() < 0 for each in curves.values()) or not picture.frequency_hz
        heights = (-reach if is_signed else 0, reach or 1)
        self.plot.setRange(xRange=picture.axis[[0, -1]], yRange=heights, padding=0.02)
        self.plot.name_axis("bottom", picture.axis_label)
        self.plot.name_axis("left", unit)
        self._window.setVisible(not picture.frequency_hz)
        self._window.setRegion(picture.window_s)


class MapPanel(Card):
    def __init__(self) -> None:
        super().__init__("At each electrode")
        self.head = ScalpMap()
        self._key = ColourKey(POWER_COLOURS)
        self.add((row((self.head, 1), self._key, spacing_px=0), 1))

    def put(self, picture: MeasurePicture, unit: str) -> None:
        self.head.picture = None
        self.head.ringed = picture.electrodes
        low, high = picture.map_limits
        self._key.colours = SIGNED_COLOURS if picture.is_signed else POWER_COLOURS
        self._key.put(f"{low:.2g}", f"{high:.2g}", unit.split(" ")[0] if picture.by_electrode else "")
        if picture.by_electrode and len(self.head.places):
            values = np.array(list(picture.by_electrode.values()))
            self.head.spread((values - low) / (high - low), self._key.colours)


class MeasurePanel(Card):
    def __init__(self) -> None:
        super().__init__("Measure")
        self.value = Text(colour=theme.ACCENT, size_px=theme.TITLE_PX, bold=True)
        self.steady = Text(bold=True)
        self.detail = Paragraph(colour=theme.MUTED)
        self.add(self.value, self.steady, self.detail)

    def put(self, result: EvokedResult, name: str) -> None:
        measurement = result.measures[name]
        value, interval, reliability, steady = measurement.cells()
        self.value.put(*(("No value", theme.TEXT) if measurement.code else (value, theme.ACCENT)))
        self.steady.put(steady.capitalize(), theme.TEXT if measurement.steady else theme.WARNING)
        self.steady.setVisible(bool(steady))
        certainty = f"95% interval {interval}. Split-half reliability {reliability}."
        self.detail.put(measurement.reason or certainty)


class TrialsPanel(Card):
    def __init__(self) -> None:
        super().__init__("Trials")
        self._columns = Listing(_table_column, row(SPRING, spacing_px=12))
        self.advice = Paragraph(colour=theme.WARNING, size_px=theme.SMALL_PX)
        self.add(self._columns, self.advice)

    def put(self, result: EvokedResult) -> None:
        self._columns.put(zip(("", "kept", "rejected", ""), *result.trial_rows(), strict=True))
        newest = f"The last trial was rejected: {result.rejection.reason}." if result.rejection else ""
        self.advice.put(result.advice or newest)


def _table_column(cells: tuple[str, ...]) -> QWidget:
    return boxed(column(Text(cells[0], theme.MUTED), *map(Text, cells[1:]), spacing_px=3))
