"""The live likelihood, with the signal and the measures behind it."""

from collections import deque
from functools import partial

from rtsz.dashboard.panels.correlation import CorrelationPanel
from rtsz.dashboard.panels.drivers import DriversPanel
from rtsz.dashboard.panels.head_map import HeadMapPanel
from rtsz.dashboard.panels.likelihood import LikelihoodPanel
from rtsz.dashboard.panels.models import ModelsPanel
from rtsz.dashboard.panels.spectrum import SpectrogramPanel, SpectrumPanel
from rtsz.dashboard.panels.spikes import SpikesPanel
from rtsz.dashboard.panels.traces import TracesPanel
from rtsz.dashboard.panels.trend import TrendPanel
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.views.base import View
from rtsz.dashboard.widgets import GAP_PX, Panel, bind_key, column, fixed, row


class ScoreView(View):
    title = "Score"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.likelihood = fixed(LikelihoodPanel(state, send), 450)
        self.trend = TrendPanel(state)
        self.drivers = fixed(DriversPanel(state), 250)
        self.models = fixed(ModelsPanel(state), 274)
        self.traces = TracesPanel(state)
        self.spikes = SpikesPanel(state)
        self.head_map = HeadMapPanel(state)
        self.correlation = CorrelationPanel(state)
        self.spectrum = SpectrumPanel(state)
        self.spectrogram = SpectrogramPanel(state)
        # Painting every panel at once would make the traces halt at each hop, so a frame takes one turn.
        charts = (self.trend, self.head_map, self.correlation, self.spectrum, self.spectrogram, self.spikes)
        self._turns = [(self.likelihood, self.drivers, self.models), *((chart,) for chart in charts)]
        self._due: deque[tuple[Panel, ...]] = deque()
        self._drawn_hop: object = None
        bind_key(self, "B", self.head_map.next_band)

        across = partial(row, spacing_px=GAP_PX)
        scores = across(self.likelihood, (self.trend, 1), self.models)
        signal = column((self.traces, 5), (across(self.drivers, (self.spikes, 1)), 2))
        analyses = column(across(self.head_map, self.correlation), across(self.spectrum, self.spectrogram))
        self.setLayout(column((scores, 27), (across((signal, 704), (analyses, 554)), 73)))

    def is_offered(self) -> bool:
        """A sitting has one result, so no number is shown while it runs."""
        return super().is_offered() and self.state.progress is None

    def refresh(self) -> None:
        for panel in self.findChildren(Panel):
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
