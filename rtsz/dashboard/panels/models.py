"""What the other models say."""

from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import (
    SPRING,
    Listing,
    Meter,
    Panel,
    Paragraph,
    Text,
    column,
    fixed,
    row,
    scrolled,
    tooltip,
)
from rtsz.files.text import NO_VALUE
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names


class ModelRow(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        title = fixed(Text(name), 76)
        self.meter = Meter(tick=0.5)
        self.number = Text()
        self.reason = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.reason.setWordWrap(True)
        self.setLayout(row(title, (self.meter, 1), self.number, (self.reason, 1), spacing_px=6))
        self.setMaximumHeight(26)

    def put(self, verdict: Verdict | None) -> None:
        likelihood = verdict.likelihood if verdict else None
        self.meter.put(likelihood, verdict.interval if verdict else None)
        self.number.put("" if likelihood is None else f"{likelihood:.2f}")
        self.reason.put((verdict.reason or "") if verdict else NO_VALUE)
        self.meter.setVisible(likelihood is not None)
        self.number.setVisible(likelihood is not None)
        self.reason.setVisible(likelihood is None)


class ModelsPanel(Panel):
    def __init__(self, state: DashboardState) -> None:
        super().__init__(state, "Other models", "likelihood")
        self.rows = Listing(ModelRow, column((None, 0), spacing_px=2), stretch=1)
        self._list = scrolled(self.rows)
        self.unfit = Paragraph(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.add((self._list, 100), self.unfit, SPRING)

    def refresh(self) -> None:
        history = self.state.history
        hop = self.state.hop
        others = history.newest.score.others if history else {}
        unfit = [name for name, other in others.items() if other.code == "lacks_channels"]
        need = "needs" if len(unfit) == 1 else "need"
        self.unfit.put(f"{list_names(unfit, 6)} {need} electrodes that this stream lacks." if unfit else "")
        self.unfit.setToolTip(tooltip("; ".join(f"{name}: {others[name].reason}" for name in unfit)))
        self.rows.put(name for name in others if name not in unfit)
        self._list.setVisible(bool(self.rows.widgets))
        self.setVisible(bool(others))
        for name, each in self.rows.widgets.items():
            each.put(hop.score.others[name] if hop else None)
            each.setToolTip(tooltip(self.state.notes.records.get(name, "")))
