"""The one likelihood of a sitting or a file, against the model's groups."""

from collections.abc import Sequence

from rtsz.dashboard import theme
from rtsz.dashboard.panels.spread import SpreadChart
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, Paragraph, Text, row
from rtsz.messages.public import Result
from rtsz.messages.sitting import SittingResult
from rtsz.sitting.wording import SPREAD_KEY, interval_text, others_text, sentence


class VerdictCard(Card):
    def __init__(self, state: DashboardState, own_name: str) -> None:
        super().__init__("Likelihood")
        self.make_roomy()
        self._state = state
        self.number = Text(size_px=46, bold=True)
        self.interval = Text(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.reason = Paragraph(size_px=theme.LARGE_PX)
        self.caution = Paragraph(colour=theme.WARNING)
        self.chart = SpreadChart(own_name)
        self.chart.setMinimumHeight(64)
        self.key = Paragraph(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.body.addLayout(row(self.number, (self.interval, 1), spacing_px=16))
        for part, stretch in ((self.reason, 0), (self.caution, 0), (self.chart, 1), (self.key, 0)):
            self.body.addWidget(part, stretch)

    def put(
        self,
        result: Result | SittingResult,
        classes: tuple[str, str],
        spread: Sequence[Sequence[float]] | None,
    ) -> None:
        notes = self._state.notes
        is_scored = result.likelihood is not None
        self.number.put(
            *((f"{result.likelihood:.2f}", theme.ACCENT) if is_scored else ("None", theme.WARNING))
        )
        self.interval.put(interval_text(result.interval) if result.interval else "")
        self.reason.put(sentence(result.reason))
        self.caution.put((notes.caution or "") if is_scored else "")
        self.chart.put(result.likelihood, result.interval, classes, spread)
        lines = [notes.records.get(result.model, ""), SPREAD_KEY if spread else ""] if is_scored else []
        if isinstance(result, SittingResult) and result.others and result.finished:
            lines.append(f"Other models: {others_text(result)}.")
        self.key.put(" ".join(filter(None, lines)))
