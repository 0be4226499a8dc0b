"""What a file came to, once it has played to its end."""

from PySide6.QtWidgets import QSizePolicy

from rtsz.dashboard import theme
from rtsz.dashboard.panels.spectrum import SpectrumPanel
from rtsz.dashboard.panels.trend import TrendPanel
from rtsz.dashboard.panels.verdict import VerdictCard
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.toolbar import ask_for_recording
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.widgets import Button, Paragraph, Text, page_layout, row
from rtsz.files.text import short_name
from rtsz.messages.commands import Seek
from rtsz.messages.shown import FileSummary
from rtsz.sitting.wording import resemblance


class SummaryView(View):
    title = "Summary"
    events = (FileSummary,)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.headline = Text(size_px=theme.TITLE_PX, bold=True)
        self.meaning = Paragraph(size_px=theme.LARGE_PX)
        self.verdict = VerdictCard(state, "this file")
        self.spectrum = SpectrumPanel(state)
        self.trend = TrendPanel(state)
        for card in (self.verdict, self.spectrum, self.trend):
            card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.usable = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.again_button = Button("Play it again", "Play from the start (Home)", lambda: send(Seek(0.0)))
        other_button = Button("Open a file…", "Play another (Ctrl+O)", lambda: ask_for_recording(self, send))
        layout = page_layout(self, self.headline, self.meaning)
        layout.addLayout(row((self.verdict, 1), (self.spectrum, 1), spacing_px=12), 5)
        layout.addWidget(self.trend, 3)
        layout.addLayout(row((self.usable, 1), self.again_button.enlarged(), other_button.enlarged()))

    def is_offered(self) -> bool:
        replay = self.state.overview and self.state.overview.replay
        summary = self.state.newest(FileSummary)
        return bool(replay and replay.ended and summary and summary.result and not self.state.progress)

    def occasion(self) -> bool:
        return self.is_offered() and not self.state.result

    def refresh(self) -> None:
        summary = self.state.newest(FileSummary)
        if summary is None or (result := summary.result) is None:
            return
        self.headline.put(f"Summary of {short_name(summary.stream, 48)}")
        if result.likelihood is None:
            self.meaning.put("This file gives no likelihood, and that is no finding about the person.")
        else:
            self.meaning.put(resemblance(self.state.classes, result.likelihood, result.interval))
        self.verdict.caption.put(f"{result.model}, over the whole file")
        self.verdict.put(result, self.state.classes, self.state.notes.spread)
        self.usable.put(f"{result.usable_fraction:.0%} of the file's windows had a score.")
        self.spectrum.refresh()
        self.spectrum.title.put(f"{self.spectrum.title.text()} · the last window")
        self.trend.refresh()
