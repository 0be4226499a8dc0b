"""One band's power over the scalp, and each electrode's quality."""

import numpy as np

from rtsz.dashboard.head import ScalpMap
from rtsz.dashboard.plots import POWER_COLOURS, ColourKey
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Choice, Panel, row
from rtsz.dashboard.wording import compact_text

_FIRST_BAND = "alpha"


class HeadMapPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Band power", "× bad")
        self.band = Choice("The band on the head map (B)", lambda _: self.refresh())
        self.band.setSizeAdjustPolicy(Choice.SizeAdjustPolicy.AdjustToContents)
        self.band.setMinimumWidth(72)
        self.band.setPlaceholderText(_FIRST_BAND)
        self.controls.addWidget(self.band)
        self.head = ScalpMap()
        self.head.picked.connect(state.choose)
        self.key = ColourKey(POWER_COLOURS)
        self.add((row((self.head, 1), self.key, spacing_px=0), 1))

    def next_band(self) -> None:
        if self.band.count():
            self.band.setCurrentIndex((self.band.currentIndex() + 1) % self.band.count())
            self.refresh()

    def refresh(self) -> None:
        """On a logarithmic scale, from the weakest electrode to the strongest."""
        state = self.state
        hop = state.hop
        head = self.head
        head.put(state.electrodes, hop.score.faults if hop else None)
        head.ringed = state.electrodes[state.channel :][:1]
        head.picture = None
        self.key.put()
        if state.history and hop and len(head.places):
            self.band.offer({name: name for name in hop.band_names}, _FIRST_BAND)
            powers = hop.band_powers[self.band.currentIndex()] * state.history.gain**2
            clean = np.array([name not in hop.score.faults for name in state.electrodes])
            used = clean & np.isfinite(head.places[:, 0] + powers) & (powers > 0)
            if used.any():
                low = powers[used].min()
                high = powers[used].max()
                logs = np.log(np.where(used, powers, np.nan) / low)
                head.spread(logs / (np.log(high / low) or 1), POWER_COLOURS)
                self.key.put(compact_text(low), compact_text(high), f"{state.history.unit}²")
