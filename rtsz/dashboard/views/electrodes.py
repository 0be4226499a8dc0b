"""How well each electrode sits, and which channel is which electrode."""

import math
from collections import Counter
from pathlib import Path

from PySide6.QtGui import QColor

from rtsz.dashboard import theme
from rtsz.dashboard.contact import Contact, grade_contacts
from rtsz.dashboard.head import GRADE_COLOURS, ContactHead
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.views.base import View
from rtsz.dashboard.widgets import GAP_PX, SPRING, Button, Card, Paragraph, Table, ask_for_path, row
from rtsz.dashboard.wording import compact_text
from rtsz.errors import RtszError
from rtsz.files.text import NO_VALUE
from rtsz.messages.shown import Rename, Wiring

# The places of the 10-10 system that a channel can be moved to.
_PLACES = (
    *(f"{name}{side}" for name in ("Fp", "O") for side in "1z2"),
    *(f"{name}{side}" for name in ("AF", "PO") for side in "73z48"),
    *(f"{name}{side}" for name in ("F", "FC", "C", "CP", "P") for side in "531z246"),
    *(f"{name}{side}" for name in ("F", "FT", "T", "TP", "P") for side in "78"),
    *("FT9", "FT10", "TP9", "TP10"),
)
_COLUMNS_PX = {"Channel": 110, "Electrode": 100, "Clean": 56, "EEG": 70, "Hum": 70, "Contact": 0}
_HOW_TO_CORRECT = (
    "Choose a channel in the list or on the head, then click its true place. To find a channel, tap its "
    "electrode and watch which one turns bad."
)


class ElectrodesView(View):
    title = "Electrodes"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.draft: dict[int, str | None] | None = None  # by column, while the names are being corrected
        self._wiring: Wiring | None = None
        self._held_column: int | None = None
        self.head = ContactHead()
        self.head.picked.connect(lambda index: self._pick_place(self.head.electrodes[index]))
        self.table = Table(_COLUMNS_PX)
        self.table.cellClicked.connect(lambda line, _: self._pick_line(line))
        self.advice = Paragraph(colour=theme.MUTED)
        self.correct_button = Button(
            "Correct the names", "Say which channel lies where", self.begin_correcting
        )
        self.drop_button = Button("Leave it out", "Do not use the chosen channel", lambda: self._move(None))
        self.apply_button = Button("Use these names", "The score and a recording start anew", self._apply)
        self.cancel_button = Button("Cancel", "Keep the names as they were", self._end_correcting)
        self.save_button = Button("Save as a profile…", "Keep the names for --profile", self._ask_for_file)
        buttons = (
            self.correct_button,
            self.apply_button,
            self.drop_button,
            self.cancel_button,
            self.save_button,
        )
        self._list_card = Card("Contact", (self.table, 1), self.advice, row(*buttons, SPRING), is_roomy=True)
        self.setLayout(row((self.head.on_card(), 45), (self._list_card, 55), spacing_px=GAP_PX))

    def is_offered(self) -> bool:
        return super().is_offered() and self.state.newest(Wiring) is not None

    def occasion(self) -> bool:
        return self.draft is not None

    def begin_correcting(self) -> None:
        self._wiring = self.state.newest(Wiring)
        self.draft = self._names() if self._wiring else None
        self._held_column = None
        self.refresh()

    def save(self, path: str) -> None:
        from rtsz.montage.correction import save_profile

        if wiring := self._wiring:
            device = wiring.device or wiring.stream
            try:
                save_profile(Path(path), device, wiring.labels, self._names(), wiring.unit)
            except RtszError as error:
                self.state.tell(str(error))
            else:
                self.state.tell(f"Saved. Next time, start rtsz with --profile {path}")

    def refresh(self) -> None:
        state = self.state
        if (wiring := state.newest(Wiring)) != self._wiring:
            self._wiring = wiring
            self.draft = None
        contacts = grade_contacts(state.history, state.raw) if state.history and state.hop else {}
        channels = wiring.channels if wiring else ()
        names = self._names()
        by_column = {each.column: contacts.get(each.electrode or "") for each in channels}
        grades = {names[column]: each.grade if each else None for column, each in by_column.items()}
        self.head.grades = {name: grade for name, grade in grades.items() if name}
        is_correcting = self.draft is not None
        held = None if self._held_column is None else names.get(self._held_column)
        self.head.ringed = (held,)
        self.head.put(tuple(dict.fromkeys([*(_PLACES * is_correcting), *self.head.grades])), None)
        self._fill_table(names, by_column)
        counts = Counter[str | None](each.grade for each in contacts.values())
        self._list_card.caption.put(
            " · ".join(f"{counts[each]} {each}" for each in GRADE_COLOURS if counts[each])
        )
        self.advice.put(_HOW_TO_CORRECT if is_correcting else self._advice())
        for button in (self.apply_button, self.drop_button, self.cancel_button):
            button.setVisible(is_correcting)
        for button in (self.correct_button, self.save_button):
            button.setVisible(bool(wiring) and not is_correcting)
        self.drop_button.setEnabled(held is not None)
        self.apply_button.setEnabled(any(names.values()))

    def _fill_table(self, names: dict[int, str | None], contacts: dict[int, Contact | None]) -> None:
        wiring = self._wiring
        unit = self.state.history.unit if self.state.history else ""
        lines = []
        for channel in wiring.channels if wiring else ():
            name = names[channel.column]
            guessed = ", guessed" if channel.is_guessed and name == channel.electrode else ""
            label = f"{channel.column + 1}  {wiring.labels[channel.column] if wiring else ''}"
            cells = [label, f"{name}{guessed}" if name else "not used"]
            if contact := contacts[channel.column]:
                cells.append(f"{contact.clean_share:.0%}")
                for rms in (contact.level, contact.hum):
                    amount = compact_text(rms) if rms > contact.level / 1000 else "0"
                    cells.append(f"{amount} {unit}" if math.isfinite(rms) else NO_VALUE)
                cells.append(contact.grade + (contact.cause and f": {contact.cause}"))
            colour = GRADE_COLOURS[contact.grade] if contact and contact.cause else theme.TEXT
            lines.append((cells, QColor(colour)))
        columns = list(names)
        self.table.put(lines, columns.index(self._held_column) if self._held_column in columns else None)

    def _advice(self) -> str:
        state = self.state
        if state.history is None or state.hop is None:
            return "No signal is arriving."
        score = state.hop.score
        if advice := " ".join(state.history.contact.advice()[:3]):
            return advice
        if score.state == "poor_signal":
            return f"There is no score: {score.reason}."
        return "Contact is judged from the last 10 s of signal; no impedance is measured. Amplitudes are RMS."

    def _names(self) -> dict[int, str | None]:
        channels = self._wiring.channels if self._wiring else ()
        return self.draft or {channel.column: channel.electrode for channel in channels}

    def _pick_line(self, line: int) -> None:
        self._held_column = list(self._names())[line]
        self.refresh()

    def _pick_place(self, place: str) -> None:
        if self.draft is not None and self._held_column is not None:
            self._move(place)
        else:
            columns = {name: column for column, name in self._names().items()}
            self._held_column = columns.get(place)
            self.refresh()
            if place in columns:
                self.table.scrollTo(self.table.model().index(list(self._names()).index(columns[place]), 0))

    def _move(self, place: str | None) -> None:
        """A channel that lay there takes the chosen one's old place."""
        if self.draft is not None and self._held_column is not None:
            old_place = self.draft[self._held_column]
            self.draft |= {column: old_place for column, name in self.draft.items() if name and name == place}
            self.draft[self._held_column] = place
            self._held_column = None
            self.refresh()

    def _apply(self) -> None:
        self.send(Rename(self._names()))
        self._end_correcting()

    def _end_correcting(self) -> None:
        self.draft = self._held_column = None
        self.refresh()

    def _ask_for_file(self) -> None:
        ask_for_path(self, "Save the profile", self.save, new_suffix="toml")
