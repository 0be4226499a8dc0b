"""The live likelihood, with the signal and the measures behind it."""

from collections import deque

from PySide6.QtWidgets import QGridLayout, QSizePolicy

from rtsz.dashboard.panels.correlation import CorrelationPanel
from rtsz.dashboard.panels.drivers import DriversPanel
from rtsz.dashboard.panels.head_map import HeadMapPanel
from rtsz.dashboard.panels.likelihood import LikelihoodPanel
from rtsz.dashboard.panels.models import ModelsPanel
from rtsz.dashboard.panels.spectrogram import SpectrogramPanel
from rtsz.dashboard.panels.spectrum import SpectrumPanel
from rtsz.dashboard.panels.spikes import SpikesPanel
from rtsz.dashboard.panels.traces import TracesPanel
from rtsz.dashboard.panels.trend import TrendPanel
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.widgets import GAP_PX, Card, bind_key, column, row


class ScoreView(View):
    title = "Score"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.likelihood = LikelihoodPanel(state, send)
        self.trend = TrendPanel(state)
        self.drivers = DriversPanel(state)
        self.models = ModelsPanel(state)
        self.traces = TracesPanel(state)
        self.spikes = SpikesPanel(state)
        self.head_map = HeadMapPanel(state)
        self.correlation = CorrelationPanel(state)
        self.spectrum = SpectrumPanel(state)
        self.spectrogram = SpectrogramPanel(state)
        # Painting every panel at once would make the traces halt at each hop, so a frame takes one turn.
        self._turns: tuple[tuple[Card, ...], ...] = (
            (self.likelihood, self.drivers, self.models),
            (self.trend,),
            (self.head_map,),
            (self.correlation,),
            (self.spectrum,),
            (self.spectrogram,),
            (self.spikes,),
        )
        self._due: deque[tuple[Card, ...]] = deque()
        self._drawn_hop: object = None
        self._lay_out()
        self.head_map.picked.connect(state.choose)
        self.correlation.picked.connect(state.choose)
        bind_key(self, "B", self.head_map.next_band)

    def is_offered(self) -> bool:
        """A sitting has one result, so no number is shown while it runs."""
        return super().is_offered() and self.state.progress is None

    def refresh(self) -> None:
        self.likelihood.list_models()
        for panel in self.findChildren(Card):
            panel.refresh()

    def draw_frame(self) -> None:
        if self._due:
            for panel in self._due.popleft():
                panel.refresh()
        elif self.state.hop is not self._drawn_hop:
            self._drawn_hop = self.state.hop
            self._due.extend(self._turns)
        if self._has_news:
            self._has_news = False
            self.likelihood.list_models()
        self.traces.scroll_on()

    def _lay_out(self) -> None:
        scores = row(self.likelihood, (self.trend, 1), self.models, spacing_px=GAP_PX)
        analyses = QGridLayout()
        for place, panel in enumerate((self.head_map, self.correlation, self.spectrum, self.spectrogram)):
            analyses.addWidget(panel, *divmod(place, 2))
        signal = column((self.traces, 5), (row(self.drivers, (self.spikes, 1), spacing_px=GAP_PX), 2))
        self.setLayout(column((scores, 27), (row((signal, 704), (analyses, 554), spacing_px=GAP_PX), 73)))
        # Sizes come from the window alone, so no text can push a panel about.
        for card in self.findChildren(Card):
            card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for card, width_px in ((self.likelihood, 450), (self.drivers, 250), (self.models, 274)):
            card.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
            card.setFixedWidth(width_px)
