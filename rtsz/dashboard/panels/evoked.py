"""The parts of the view of evoked responses: curves with their bands, a head map and the figures."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QGridLayout

from rtsz.dashboard import theme
from rtsz.dashboard.panels.head_map import PowerHead, scalp_picture
from rtsz.dashboard.plots import POWER_COLOURS, ColourKey, Plot
from rtsz.dashboard.widgets import Card, Paragraph, Text, row
from rtsz.messages.evoked import Curve, EvokedResult, MeasurePicture

COLOURS = (theme.ACCENT, theme.WARNING, "#009e73", "#cc79a7", theme.MARKER, theme.ALARM)
_SIGNED_COLOURS = pg.ColorMap([0, 0.5, 1], [theme.ACCENT, theme.LINE, theme.WARNING])


class CurvesPanel(Card):
    def __init__(self, title: str) -> None:
        super().__init__(title, "with 95% bands")
        self.plot = Plot("Time", "µV")
        self.curves: dict[str, pg.PlotCurveItem] = {}
        self._bands: dict[str, tuple[pg.PlotCurveItem, pg.PlotCurveItem]] = {}
        self._legend = row()
        self._window = pg.LinearRegionItem(
            movable=False, brush=theme.faded(theme.TEXT, 0.08), pen=pg.mkPen(None)
        )
        self.header.insertLayout(1, self._legend)
        self.plot.addItem(self._window)
        self.plot.addItem(pg.InfiniteLine(0, angle=0, pen=theme.LINE))
        self.body.addWidget(self.plot, 1)

    def put(
        self, picture: MeasurePicture, curves: Mapping[str, Curve], colours: dict[str, str], unit: str
    ) -> None:
        if list(colours) != list(self.curves):
            self._start(colours)
        for name, line in self.curves.items():
            values, margins = curves.get(name, (np.empty(0), np.empty(0)))
            lower, upper = self._bands[name]
            for item, heights in ((line, values), (lower, values - margins), (upper, values + margins)):
                item.setData(picture.axis[: len(heights)], heights)
        reach = max(
            (float(np.max(np.abs(each.values) + each.margins)) for each in curves.values()), default=1
        )
        is_signed = any(each.values.min() < 0 for each in curves.values()) or not picture.frequency_hz
        self.plot.setRange(
            xRange=picture.axis[[0, -1]], yRange=(-reach if is_signed else 0, reach or 1), padding=0.02
        )
        self.plot.name_axis("bottom", picture.axis_label)
        self.plot.name_axis("left", unit)
        self._window.setVisible(not picture.frequency_hz)
        self._window.setRegion(picture.window_s)

    def _start(self, colours: dict[str, str]) -> None:
        for item in self.plot.items():
            if isinstance(item, pg.PlotCurveItem | pg.FillBetweenItem):
                self.plot.removeItem(item)
        while (entry := self._legend.takeAt(0)) and (label := entry.widget()):
            label.deleteLater()
        self.curves = {name: self.plot.add_curve(colour, 2) for name, colour in colours.items()}
        self._bands = {name: (pg.PlotCurveItem(), pg.PlotCurveItem()) for name in colours}
        for name, colour in colours.items():
            self.plot.addItem(pg.FillBetweenItem(*self._bands[name], theme.faded(colour, 0.2)))
            self._legend.addWidget(Text(f"— {name}", colour))


class MapPanel(Card):
    def __init__(self) -> None:
        super().__init__("At each electrode")
        self.head = PowerHead()
        self.head.chosen = -1
        self._keys = {True: ColourKey(_SIGNED_COLOURS), False: ColourKey(POWER_COLOURS)}
        self.body.addLayout(row((self.head, 1), *self._keys.values(), spacing_px=0), 1)

    def put(self, picture: MeasurePicture, unit: str) -> None:
        self.head.picture = None
        low, high = picture.map_limits
        for is_signed, key in self._keys.items():
            key.setVisible(is_signed == picture.is_signed)
            key.put(f"{low:.2g}", f"{high:.2g}", unit.split(" ")[0] if picture.by_electrode else "")
        placed = np.isfinite(self.head.places[:, 0])
        if picture.by_electrode and placed.any():
            shares = (np.array(list(picture.by_electrode.values())) - low) / (high - low)
            colours = _SIGNED_COLOURS if picture.is_signed else POWER_COLOURS
            self.head.picture = scalp_picture(self.head.places[placed], shares[placed], colours)


class MeasurePanel(Card):
    def __init__(self) -> None:
        super().__init__("Measure")
        self.value = Text(colour=theme.ACCENT, size_px=theme.TITLE_PX, bold=True)
        self.steady = Text(bold=True)
        self.detail = Paragraph(colour=theme.MUTED)
        for part in (self.value, self.steady, self.detail):
            self.body.addWidget(part)

    def put(self, result: EvokedResult, name: str) -> None:
        measurement = result.measures[name]
        value, interval, reliability, steady = measurement.cells()
        self.value.put(
            "No value" if measurement.code else value, theme.TEXT if measurement.code else theme.ACCENT
        )
        self.steady.put(steady.capitalize(), theme.TEXT if measurement.steady else theme.WARNING)
        self.steady.setVisible(bool(steady))
        self.detail.put(
            measurement.reason or f"95% interval {interval}. Split-half reliability {reliability}."
        )


class TrialsPanel(Card):
    def __init__(self) -> None:
        super().__init__("Trials")
        self.cells: list[list[Text]] = []
        self._grid = QGridLayout()
        self._grid.setColumnStretch(3, 1)
        self._grid.setHorizontalSpacing(12)
        self.advice = Paragraph(colour=theme.WARNING, size_px=theme.SMALL_PX)
        self.body.addLayout(self._grid)
        self.body.addWidget(self.advice)

    def put(self, result: EvokedResult) -> None:
        rows = [("", "kept", "rejected", ""), *result.trial_rows()]
        for index in range(len(self.cells), len(rows)):
            self.cells.append([Text(colour=theme.TEXT if index else theme.MUTED) for _ in rows[0]])
            for column, cell in enumerate(self.cells[-1]):
                self._grid.addWidget(cell, index, column)
        for index, cells in enumerate(self.cells):
            for column, cell in enumerate(cells):
                cell.setVisible(index < len(rows))
                cell.put(rows[index][column] if index < len(rows) else "")
        newest = f"The last trial was rejected: {result.rejection.reason}." if result.rejection else ""
        self.advice.put(result.advice or newest)
