"""The people of a BIDS folder, in the units and codes that its participants.json declares."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.files.table import Table
from rtsz.files.text import comparable, read_text
from rtsz.study.details import NOT_KNOWN, age_in, sex_in, standard_group

PARTICIPANTS_FILE = "participants.tsv"
DESCRIPTION_FILE = "dataset_description.json"

_AGE_UNITS_A_YEAR = {"year": 1.0, "month": 12.0, "week": 365.25 / 7, "day": 365.25}
_SEX_CODES = {"female": "F", "male": "M", "other": "O"}
_OLDEST_YEARS = 89  # BIDS caps ages, since a higher one could identify a person


def is_bids(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (PARTICIPANTS_FILE, DESCRIPTION_FILE))


def read_sidecar(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path)) if path.is_file() else {}
    except (ValueError, RecursionError) as error:
        raise RtszError(f"{path} is not valid JSON ({error}). Correct it.") from error
    return content if isinstance(content, dict) else {}


class Participants:
    def __init__(self, root: Path) -> None:
        self.path = root / PARTICIPANTS_FILE
        self.table = Table(self.path, "list of participants", ("participant_id",), ("age", "sex", "group"))
        self._sidecar = self.path.with_suffix(".json")
        described = read_sidecar(self._sidecar).items()
        self._columns = {comparable(name): entry for name, entry in described if isinstance(entry, dict)}
        self._sex_column = "gender" if {"sex", "gender"} & {*self.table.names} == {"gender"} else "sex"
        self._rows = self.table.rows_by("participant_id", _key)

    def cells(self, subject: str) -> dict[str, str]:
        """Empty for somebody who is not listed."""
        return row.cells if (row := self._rows.get(_key(subject))) else {}

    def age_years(self, subject: str) -> float | None:
        age = age_in(self.cells(subject), f"{self.path}, {subject}")
        return age and age / self._age_units_a_year()

    def sex(self, subject: str) -> str | None:
        code = self.cells(subject).get(self._sex_column, "")
        meaning = sex_in({"sex": self._levels(self._sex_column).get(comparable(code), ("", ""))[1]})
        return meaning if meaning in _SEX_CODES else sex_in({"sex": code})

    def add(self, subject: str, age_years: float | None, sex: str | None, group: str | None) -> None:
        """Fills only the cells that are empty."""
        key = _key(subject)
        row = self._rows.get(key) or self.table.fill(None, {"participant_id": f"sub-{subject}"})
        self._rows[key] = row
        cells = {}
        if age_years:
            cells["age"] = f"{round(min(age_years, _OLDEST_YEARS) * self._age_units_a_year(), 2):g}"
        if sex := sex_in({"sex": sex or ""}):
            codes = {
                sex_in({"sex": meaning}): code for code, meaning in self._levels(self._sex_column).values()
            }
            cells[self._sex_column] = codes.get(sex) or _SEX_CODES.get(sex, sex)
        if group:
            codes = {standard_group(meaning): code for code, meaning in self._levels("group").values()}
            cells["group"] = codes.get(standard_group(group), group)
            listed = row.cells.get("group", "")
            if standard_group(listed) not in (*NOT_KNOWN, *map(standard_group, (group, cells["group"]))):
                raise RtszError(
                    f"sub-{subject} would be in both the groups {listed} and {group}. Correct {self.path}, "
                    "or if this is another person, name them with --subject."
                )
        self.table.fill(row, {name: cell for name, cell in cells.items() if _is_empty(row.cells, name)})

    def _levels(self, column: str) -> dict[str, tuple[str, str]]:
        """Each code as it is written, with its meaning."""
        levels = self._columns.get(column, {}).get("Levels")
        return {
            comparable(code): (code, str(entry.get("Description") if isinstance(entry, dict) else entry))
            for code, entry in (levels.items() if isinstance(levels, dict) else ())
        }

    def _age_units_a_year(self) -> float:
        described = self._columns.get("age", {})
        if units := comparable(str(described.get("Units") or "")).strip():
            if unit := next((name for name in _AGE_UNITS_A_YEAR if units[0] == name[0]), None):
                return _AGE_UNITS_A_YEAR[unit]
            raise RtszError(f"{self._sidecar} gives ages in {units!r}. Write years, months, weeks or days.")
        told = re.search(r"\bin (year|month|week|day)s\b", comparable(str(described.get("Description"))))
        return _AGE_UNITS_A_YEAR[told[1] if told else "year"]


def _key(subject: str) -> str:
    return comparable(subject).removeprefix("sub-")


def _is_empty(cells: Mapping[str, str], name: str) -> bool:
    return comparable(cells.get(name, "")) in ("", "n/a")
