"""What a file came to, once it has played to its end."""

from rtsz.dashboard import theme
from rtsz.dashboard.panels.likelihood import VerdictCard
from rtsz.dashboard.panels.spectrum import SpectrumPanel
from rtsz.dashboard.panels.trend import TrendPanel
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.toolbar import ask_for_recording
from rtsz.dashboard.views.base import Page
from rtsz.dashboard.widgets import Button, Text, row
from rtsz.files.text import short_name
from rtsz.messages.commands import Seek
from rtsz.messages.shown import FileSummary
from rtsz.sitting.wording import resemblance


class SummaryView(Page):
    title = "Summary"
    events = (FileSummary,)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.verdict = VerdictCard(state, "this file")
        self.spectrum = SpectrumPanel(state)
        self.trend = TrendPanel(state)
        self.usable = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.again_button = Button("Play it again", "Play from the start (Home)", lambda: send(Seek(0.0)))
        other_button = Button("Open a file…", "Play another (Ctrl+O)", lambda: ask_for_recording(self, send))
        charts = row((self.verdict, 1), (self.spectrum, 1), spacing_px=12)
        foot = row((self.usable, 1), self.again_button.enlarged(), other_button.enlarged())
        self.lay_out((charts, 5), (self.trend, 3), foot)

    def is_offered(self) -> bool:
        replay = self.state.overview.replay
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
            self.detail.put("This file gives no likelihood, and that is no finding about the person.")
        else:
            self.detail.put(resemblance(self.state.overview.classes, result.likelihood, result.interval))
        self.verdict.caption.put(f"{result.model}, over the whole file")
        self.verdict.put(result, self.state.overview.classes, self.state.notes.spread)
        self.usable.put(f"{result.usable_fraction:.0%} of the file's windows had a score.")
        self.spectrum.refresh()
        self.spectrum.title.put(f"{self.spectrum.title.text()} · the last window")
        self.trend.refresh()
