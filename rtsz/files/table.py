"""Reads a list of people or recordings, however a spreadsheet saved it."""

import csv
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import comparable, read_text

_NO_LISTS = {".edf", ".bdf", ".eea", ".fif", ".npy", ".set", ".xdf", ".xls", ".xlsx", ".ods", ".zip"}


@dataclass(frozen=True)
class Row:
    place: str
    cells: dict[str, str]  # by the column's comparable name


def read_rows(path: Path, kind: str, required: Sequence[str], optional: Sequence[str] = ()) -> list[Row]:
    """`kind` is what errors call the file. No cell of a required column is empty."""
    columns = (*required, *optional)
    if not path.exists():
        raise RtszError(f"The {kind} {path} does not exist. Check the path.")
    if path.suffix.lower() in _NO_LISTS:
        raise RtszError(f"{path} is no {kind}. Give a CSV file with the columns {','.join(columns)}.")
    text = read_text(path)
    if not (table := _find_table(path, text, required)):
        first_line = text.strip().partition("\n")[0][:80]
        named = f"s {', '.join(required[:-1])} and {required[-1]}" if required[1:] else f" {required[0]}"
        raise RtszError(
            f"{path} is no {kind}: no row names the column{named}. It starts with {first_line!r}. Give it "
            f"the header {','.join(columns)}."
        )
    header, lines = table
    if twice := [name for name in columns if header.count(name) > 1]:
        raise RtszError(f"{path} has the column {twice[0]} twice. Keep one.")
    if not lines:
        raise RtszError(f"{path} has a header and no rows. Fill it in.")
    rows = []
    for number, cells in lines:
        origin = f"{path}, row {number}"
        if any(cells[len(header) :]):
            raise RtszError(
                f"{origin} has more cells than the header. Quote a cell that holds the separator."
            )
        row = dict.fromkeys(header, "") | dict(zip(header, cells, strict=False))
        if broken := [name for name in columns if "\n" in row.get(name, "")]:
            raise RtszError(
                f"{origin} has a line break in its {broken[0]}. Look for a quote that is not closed."
            )
        if empty := [name for name in required if not row[name]]:
            raise RtszError(f"{origin} has no {empty[0]}. Fill it in.")
        rows.append(Row(f"row {number}", row))
    return rows


def _find_table(
    path: Path, text: str, required: Sequence[str]
) -> tuple[list[str], list[tuple[int, list[str]]]] | None:
    """The header may follow a title, and any common separator will do."""
    for separator in "\t,;|" if path.suffix.lower() == ".tsv" else ",;\t|":
        lines = list(_lines(path, text, separator))
        for index, (_, cells) in enumerate(lines):
            header = [comparable(cell) for cell in cells]
            if set(required) <= set(header):
                return header, [line for line in lines[index + 1 :] if line[1] != cells]
    return None


def _lines(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for number, row in enumerate(reader, start=1):  # as a spreadsheet counts them
            cells = [cell.strip() for cell in row]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise RtszError(f"{path}, line {reader.line_num} is not valid CSV ({error}). Correct it.") from error
