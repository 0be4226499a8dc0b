"""Writes tables as CSV, in which text stays text when a spreadsheet opens them."""

import csv
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path

from rtsz.errors import RtszError, explaining
from rtsz.files.staging import check_writable, staged
from rtsz.files.text import peek_text, printable

Cell = str | float | None

_HEAD_BYTES = 1024
_FORMULA_STARTS = ("=", "+", "-", "@")


def check_csv_path(path: Path, first_columns: Sequence[str]) -> None:
    """Call before long work. Only a table of the same kind is replaced, so a slip costs no recording."""
    with explaining(f"Cannot write the table to {path}"):
        if path.exists() and not path.is_file():
            raise RtszError(f"Cannot write the table: {path} is no file. Give a name that ends in .csv.")
        if path.exists():
            with path.open("rb") as file:
                head = peek_text(file.read(_HEAD_BYTES))
            if head and not head.startswith(",".join(first_columns)):
                raise RtszError(f"Cannot write the table: {path} holds something else. Give another name.")
        check_writable(path)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Whole or not at all. None becomes an empty cell."""
    with (
        explaining(f"Cannot write the table to {path}"),
        staged(path) as draft,
        draft.open("w", encoding="utf-8", newline="") as file,
    ):
        csv.writer(file, lineterminator="\n").writerows(
            [inert(cell) if isinstance(cell, str) else cell for cell in line]
            for line in itertools.chain([header], rows)
        )


def inert(text: str) -> str:
    """Text that no spreadsheet takes for a formula."""
    return f"'{printable(text)}" if text.lstrip().startswith(_FORMULA_STARTS) else printable(text)


def as_typed(cell: str) -> str:
    """Undoes `inert`."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell
