"""Reads a list of people or recordings, however a spreadsheet saved it, and adds to it."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import comparable, read_text

_NO_LISTS = {".edf", ".bdf", ".eea", ".fif", ".npy", ".set", ".xdf", ".xls", ".xlsx", ".ods", ".zip"}


@dataclass(frozen=True)
class Row:
    number: int  # as a spreadsheet counts them
    cells: dict[str, str]  # by the column's comparable name
    written: dict[str, str]  # each column's name as the header spells it

    @property
    def place(self) -> str:
        return f"row {self.number}"


def read_rows(path: Path, kind: str, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """`kind` is what errors call the file. No cell of a required column is empty."""
    if not path.exists():
        raise RtszError(f"The {kind} {path} does not exist. Check the path.")
    if not (rows := Table(path, kind, required, optional).rows):
        raise RtszError(f"{path} has a header and no rows. Fill it in.")
    return rows


class Table:
    """It keeps every cell that its author wrote. A file that is absent gives a table without rows."""

    def __init__(self, path: Path, kind: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        self.is_changed = False
        self._path = path
        self._required = required
        self._columns = (*required, *optional)
        listed = ",".join(self._columns)
        if path.suffix.lower() in _NO_LISTS:
            raise RtszError(f"{path} is no {kind}. Give a CSV file with the columns {listed}.")
        separators = "\t,;|" if path.suffix.lower() == ".tsv" else ",;\t|"
        text = read_text(path) if path.exists() else separators[0].join(self._columns)
        for separator in separators:
            self._separator = separator
            self._lines = dict(_lines(path, text, separator))
            # The header may follow a title.
            headers = (n for n, cells in self._lines.items() if set(required) <= set(map(comparable, cells)))
            if number := next(headers, 0):
                break
        else:
            first_line = text.strip().partition("\n")[0][:80]
            named = f"s {', '.join(required[:-1])} and {required[-1]}" if required[1:] else f" {required[0]}"
            raise RtszError(
                f"{path} is no {kind}: no row names the column{named}. It starts with {first_line!r}. Give "
                f"it the header {listed}."
            )
        self._header_number = number
        self._header = self._lines[number]
        if twice := [name for name in self._columns if self.names.count(name) > 1]:
            raise RtszError(f"{path} has the column {twice[0]} twice. Keep one.")
        self.rows = [
            self._row(each, cells)
            for each, cells in self._lines.items()
            if each > number and cells != self._header
        ]

    @property
    def names(self) -> list[str]:
        return [comparable(cell) for cell in self._header]

    def rows_by(self, column: str, key_of: Callable[[str], str]) -> dict[str, Row]:
        """A row may be repeated, but not contradicted."""
        rows: dict[str, Row] = {}
        for row in self.rows:
            name = row.cells[column]
            if (other := rows.setdefault(key_of(name), row)).cells != row.cells:
                raise RtszError(
                    f"{self._path} lists {name} twice, in {other.place} and {row.place}. Keep one."
                )
        return rows

    def fill(self, row: Row | None, cells: Mapping[str, str]) -> Row:
        """Writes these cells into a row, or into a new one. A column that is lacking is added."""
        if row is None:
            row = Row(next(reversed(self._lines)) + 1, dict.fromkeys(self.names, ""), {})
            self.rows.append(row)
        line = self._lines.setdefault(row.number, [])
        for name, cell in cells.items():
            if name not in self.names:
                self._header.append(name)
            line += [""] * (len(self._header) - len(line))
            line[self.names.index(name)] = row.cells[name] = cell
            self.is_changed = True
        return row

    def write(self, path: Path, separator: str | None = None, blank: str = "") -> None:
        """`blank` stands in the empty cells."""
        separator = separator or self._separator
        lines = []
        for number, cells in self._lines.items():
            if number > self._header_number:
                cells = [cell or blank for cell in (cells + [""] * len(self._header))[: len(self._header)]]
            lines.append(separator.join(_quoted(cell, separator) for cell in cells) + "\n")
        text = "".join(lines)
        # Excel takes a file without the mark for one in the computer's own alphabet.
        path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))

    def _row(self, number: int, cells: list[str]) -> Row:
        origin = f"{self._path}, row {number}"
        names = self.names
        if any(cells[len(names) :]):
            raise RtszError(
                f"{origin} has more cells than the header. Quote a cell that holds the separator."
            )
        row = dict.fromkeys(names, "") | dict(zip(names, cells, strict=False))
        if broken := [name for name in self._columns if "\n" in row.get(name, "")]:
            raise RtszError(
                f"{origin} has a line break in its {broken[0]}. Look for a quote that is not closed."
            )
        if empty := [name for name in self._required if not row[name]]:
            raise RtszError(f"{origin} has no {empty[0]}. Fill it in.")
        return Row(number, row, dict(zip(names, self._header, strict=True)))


def _quoted(cell: str, separator: str) -> str:
    """Only where it must be, since BIDS readers take a quote within a cell as it stands."""
    if separator in cell or "\n" in cell or cell.startswith('"'):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def _lines(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, start=1):  # as a spreadsheet counts them
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise RtszError(f"{path}, line {reader.line_num} is not valid CSV ({error}). Correct it.") from error
