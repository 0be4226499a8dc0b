"""The correlation between every two channels."""

import math

from PySide6.QtCore import QRectF

from rtsz.dashboard.plots import SIGNED_COLOURS, ColourKey, Picture, Plot, spaced_names
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Panel, row

_NAME_PX = 30


class CorrelationPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Correlation", "between channels")
        self.plot = Plot("", "", left_px=38)
        self.plot.picked.connect(lambda _, y: state.choose(math.floor(y)))
        self.picture = self.plot.add(Picture(SIGNED_COLOURS))
        key = ColourKey(SIGNED_COLOURS)
        key.put("-1", "+1", "r")
        self.add((row((self.plot, 1), key, spacing_px=0), 1))

    def refresh(self) -> None:
        names = self.state.electrodes
        self.plot.name_rows(names)
        self.plot.setXRange(0, max(len(names), 1))
        self.plot.put_ticks("bottom", spaced_names(names, self.plot.box.width() / _NAME_PX))
        if hop := self.state.hop:
            self.picture.put(hop.correlation, (-1, 1), QRectF(0, 0, len(names), len(names)))
        else:
            self.picture.clear()
