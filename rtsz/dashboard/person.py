"""Who is measured: the label, the Next person button, and the dialog that asks in a study."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLineEdit, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.widgets import Button, Paragraph, Text, row
from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.messages.commands import Command, Measure, NextPerson, Record, RunProtocol, Subject

_FIELDS = {
    "subject": ("Id", "never a name"),
    "visit": ("Visit", ""),
    "age": ("Age in years", "optional"),
    "sex": ("Sex", "optional: f, m or other"),
    "group": ("Group", "optional: such as control or patient"),
    "note": ("Note", "optional"),
}


class PersonBar(QWidget):
    """Every command of the window passes through `send`, so that none begins a recording of nobody."""

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__()
        self._state = state
        self._send = send
        self.label = Text(bold=True)
        self.label.setMaximumWidth(220)
        hint = "End the recording, and clear every screen, baseline and score (Ctrl+N)"
        self.next_button = Button("Next person", hint, self.next_person)
        self.next_button.setStyleSheet("padding: 0 6px;")
        self.setLayout(row(self.label, self.next_button))

    def next_person(self) -> None:
        self._send(NextPerson())

    def send(self, command: Command) -> None:
        overview = self._state.overview
        match command:
            case Record(True) | Measure(True) | RunProtocol(str()) if (
                overview.study and not overview.recording
            ):
                try:
                    PersonDialog(self, Path(overview.study), overview.person, command, self._send).open()
                except RtszError as error:
                    self._state.tell(str(error))
            case _:
                self._send(command)

    def refresh(self) -> None:
        overview = self._state.overview
        person = overview.person
        self.label.put(person.title if person else "Nobody yet" if overview.study else "")
        self.setVisible(bool(person) or not self._state.is_waiting)


class PersonDialog(QDialog):
    """It reads the study's list as it opens, since a spreadsheet may have changed it."""

    def __init__(
        self, parent: QWidget, folder: Path, present: Subject | None, wish: Command, send: Send
    ) -> None:
        from rtsz.study.folder import Study  # a window without a study need not load it

        study = Study(folder)
        self._known = {comparable(visit.subject): visit for visit in study.next_visits()}
        offered = present.subject if present else study.next_subject()
        super().__init__(parent.window())
        self._present = present
        self._wish = wish
        self._send = send
        self._filled: dict[str, str] = {}
        self.setWindowTitle("Who is it?")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(420)
        form = QFormLayout(self)
        self.fields = {name: QLineEdit(placeholderText=hint) for name, (_, hint) in _FIELDS.items()}
        for name, (label, _) in _FIELDS.items():
            form.addRow(label, self.fields[name])
        self.status = Text(colour=theme.MUTED)
        self.problem = Paragraph(colour=theme.WARNING)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton("Begin", QDialogButtonBox.ButtonRole.AcceptRole).setDefault(True)
        buttons.accepted.connect(self._begin)
        buttons.rejected.connect(self.reject)
        for widget in (self.status, self.problem, buttons):
            form.addRow(widget)
        self.fields["subject"].textChanged.connect(self._fill_in)
        self.fields["subject"].setText(offered)
        self.fields["subject"].selectAll()

    def _fill_in(self, subject: str) -> None:
        """What was offered for one id must not stay for the next. What the operator typed does."""
        key = comparable(subject.strip())
        present = self._present if self._present and comparable(self._present.subject) == key else None
        known = present or self._known.get(key)
        self.status.put(
            "The person of the last recording." if present else "In the list." if known else "A new person."
        )
        for name in _FIELDS.keys() - {"subject"}:
            value = getattr(known, name, 1 if name == "visit" else None)
            if self.fields[name].text() == self._filled.get(name, ""):
                self._filled[name] = f"{value:g}" if isinstance(value, float) else str(value or "")
                self.fields[name].setText(self._filled[name])

    def _begin(self) -> None:
        from rtsz.study.visit import Visit

        typed = {name: field.text().strip() or None for name, field in self.fields.items()}
        age = typed["age"] and typed["age"].replace(",", ".")
        try:
            visit = Visit.checked(**typed | {"subject": typed["subject"] or "", "age": age})
        except RtszError as error:
            self.problem.put(str(error))
            return
        self._send(Subject(**visit.model_dump(include=set(_FIELDS)), then=self._wish))
        self.accept()
