"""Evoked responses as they grow, and the steps of a paradigm that rtsz plays."""

from functools import partial
from typing import Any

from PySide6.QtWidgets import QProgressBar

from rtsz.dashboard import theme
from rtsz.dashboard.panels.evoked import COLOURS, CurvesPanel, MapPanel, MeasurePanel, TrialsPanel
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.views.base import View
from rtsz.dashboard.widgets import (
    SPRING,
    Button,
    Card,
    Choice,
    Paragraph,
    Text,
    boxed,
    column,
    fill,
    fixed,
    row,
)
from rtsz.files.shipped import shipped_files
from rtsz.messages.commands import Measure, PressKey, RunParadigm
from rtsz.messages.evoked import NO_NORMS, EvokedResult, Key, ParadigmChange, ParadigmStep
from rtsz.montage.electrodes import list_names

_SIDE_PX = 330
_CHOICE_PX = 150
_BUTTONS: dict[Key, tuple[str, str]] = {
    "softer": ("Softer (-)", "Play the sounds softer"),
    "louder": ("Louder (+)", "Play the sounds louder"),
    "go": ("Go on (Enter)", "Go on to the next step, or give the press that a block asks for"),
}
_INTRODUCTION = (
    "Choose a paradigm, and rtsz averages the responses to its markers. Then press Measure for a sitting in "
    "which rtsz plays the sounds itself."
)


class EvokedView(View):
    title = "Evoked"
    events = (EvokedResult, ParadigmChange, ParadigmStep)

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self._has_steps = False
        self._occasions = 0
        self._drawn: tuple[EvokedResult | None, str, int] | None = None
        self._paradigms = {None: "No paradigm"} | {name: name for name in shipped_files("paradigm")}
        hint = "The paradigm. Choosing one starts its averages anew"
        self.paradigm = fixed(Choice(hint, lambda name: send(RunParadigm(name))), _CHOICE_PX)
        self.measure = fixed(Choice("The measure that is drawn", lambda _: self.refresh()), _CHOICE_PX)
        self._measure_label = Text("Measure", theme.MUTED)
        self.note = Text(colour=theme.MUTED)
        self.note.setWordWrap(True)
        self.note.setFixedHeight(2 * self.note.fontMetrics().height())
        self.cue = _Cue(send)
        self.averages = CurvesPanel("Averages")
        self.difference = CurvesPanel("Difference")
        self.figures = MeasurePanel()
        self.map = MapPanel()
        self.trials = TrialsPanel()
        side = fixed(boxed(column(self.figures, (self.map, 1), self.trials)), _SIDE_PX)
        self._panels = boxed(row((column((self.averages, 1), (self.difference, 1)), 1), side, spacing_px=6))
        choices = row(Text("Paradigm", theme.MUTED), self.paradigm, self._measure_label, self.measure)
        self.setLayout(
            column(row(choices, (self.note, 1), spacing_px=16), self.cue, (self._panels, 100), SPRING)
        )

    def occasion(self) -> int:
        """A paradigm may start before the window knows of its stream."""
        return self._occasions if self.is_offered() else 0

    def take(self, event: Any) -> None:
        if isinstance(event, ParadigmChange):
            self._has_steps = False
            self._occasions += bool(event.result and not self.state.progress)
        elif isinstance(event, ParadigmStep):
            self._occasions += not self._has_steps
            self._has_steps = not event.is_over

    def refresh(self) -> None:
        start = self.state.newest(ParadigmChange)
        result = start.result if start else None
        newest = self.state.newest(EvokedResult)
        if newest and newest.utc and (not start or (result and result.utc and newest.utc >= result.utc)):
            result = newest
        self.cue.put(self.state.paradigm_step)
        for part in (self._measure_label, self.measure):
            part.setVisible(bool(result and result.measures))
        self._panels.setVisible(result is not None)
        if result:
            self._paradigms[result.paradigm] = result.paradigm
        self.paradigm.put(self._paradigms, result.paradigm if result else None)
        if result is None:
            self.note.put(_INTRODUCTION, theme.MUTED)
            return
        is_waiting = not (result.trial_count or self.state.paradigm_step)
        waiting = [f"Waiting for the markers {start.markers_text}."] if start and is_waiting else []
        colour = theme.WARNING if result.notes else theme.MUTED
        self.note.put(" ".join([*waiting, *result.notes, NO_NORMS]), colour)
        self._draw(result)

    def _draw(self, result: EvokedResult) -> None:
        self.measure.offer({name: name for name in result.measures})
        # While the list is open, it may still hold the measures of the paradigm before.
        name = chosen if (chosen := self.measure.currentData()) in result.measures else ""
        self.map.head.put(result.electrodes, None)
        drawn = (result, name, len(self.map.head.places))
        if drawn == self._drawn:
            return
        self._drawn = drawn
        self.trials.put(result)
        for panel in (self.averages, self.difference, self.figures, self.map):
            panel.setVisible(bool(name))
        if not name:
            return
        self.figures.put(result, name)
        self.figures.caption.put(name)
        # A ratio has no curves of its own, and shows those of the first measure that has.
        name = name if name in result.pictures else next(iter(result.pictures))
        picture = result.pictures[name]
        unit = result.measures[name].unit
        colours = {each: COLOURS[index % len(COLOURS)] for index, each in enumerate(result.conditions)}
        self.averages.put(picture, picture.conditions, colours, unit)
        shading = "" if picture.frequency_hz else " · shaded: the measure's window"
        self.averages.caption.put(f"at {list_names(picture.electrodes, 6)}, with 95% bands{shading}")
        difference = {picture.wave: picture.difference} if picture.difference else {}
        self.difference.put(picture, difference, {picture.wave: theme.TEXT}, unit)
        self.difference.setVisible(bool(difference))
        self.map.put(picture, unit)
        self.map.caption.put(f"{name} · ringed: measured")


class _Cue(Card):
    """What the person is to do now, and the keys that answer it."""

    def __init__(self, send: Send) -> None:
        super().__init__("")
        self.title.setFont(theme.font(theme.TITLE_PX - 6, bold=True))
        self.detail = Paragraph(size_px=theme.LARGE_PX + 2)
        self.finding = Paragraph(size_px=theme.LARGE_PX)
        self.progress = QProgressBar(textVisible=False)
        self.buttons = {key: Button(*words, partial(send, PressKey(key))) for key, words in _BUTTONS.items()}
        self.stop = Button("Stop", "End the sitting", partial(send, Measure(False)))
        fill(self.header, *(button.enlarged() for button in (*self.buttons.values(), self.stop)))
        self.add(self.detail, self.finding, self.progress)

    def put(self, step: ParadigmStep | None) -> None:
        self.setVisible(step is not None)
        if step is None:
            return
        self.title.put(step.title)
        self.stop.setVisible(not step.is_over)
        self.detail.put(step.detail)
        self.finding.put(step.finding)
        self.progress.setVisible(step.done is not None)
        self.progress.setValue(round(100 * (step.done or 0)))
        self.buttons["go"].setText("Go on (Enter)" if step.done is None else "The key is Enter")
        for key, button in self.buttons.items():
            button.setVisible(key in step.keys)
