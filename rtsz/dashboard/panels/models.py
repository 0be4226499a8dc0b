"""What the other models say."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollArea, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.widgets import Card, Meter, Paragraph, Text, column, row, tooltip
from rtsz.files.text import NO_VALUE
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names


class ModelRow(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        title = Text(name)
        title.setFixedWidth(76)
        self.meter = Meter(tick=0.5)
        self.number = Text()
        self.reason = Text(colour=theme.MUTED, size_px=theme.SMALL_PX)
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


class ModelsPanel(Card):
    def __init__(self, state: DashboardState) -> None:
        super().__init__("Other models", "likelihood")
        self._state = state
        self.rows: dict[str, ModelRow] = {}
        self._list = QScrollArea(widgetResizable=True)
        self._list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.unfit = Paragraph(colour=theme.MUTED, size_px=theme.SMALL_PX)
        self.body.addWidget(self._list, 100)
        self.body.addWidget(self.unfit)
        self.body.addStretch(1)

    def refresh(self) -> None:
        history = self._state.history
        hop = self._state.hop
        others = history.newest.score.others if history else {}
        unfit = [name for name, other in others.items() if other.code == "lacks_channels"]
        if (names := [name for name in others if name not in unfit]) != list(self.rows):
            self._list_models(names)
        need = "needs" if len(unfit) == 1 else "need"
        self.unfit.put(f"{list_names(unfit, 6)} {need} electrodes that this stream lacks." if unfit else "")
        self.unfit.setToolTip(tooltip("; ".join(f"{name}: {others[name].reason}" for name in unfit)))
        self._list.setVisible(bool(names))
        self.setVisible(bool(others))
        for name, each in self.rows.items():
            each.put(hop.score.others[name] if hop else None)
            each.setToolTip(tooltip(self._state.notes.records.get(name, "")))

    def _list_models(self, names: list[str]) -> None:
        self.rows = {name: ModelRow(name) for name in names}
        content = QWidget()
        layout = column(*((each, 1) for each in self.rows.values()), spacing_px=2)
        layout.addStretch()
        content.setLayout(layout)
        self._list.setWidget(content)
