"""Works out from a table's first lines its separator, header and decimal mark."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from statistics import median_high

from rtsz.errors import RtszError
from rtsz.montage.electrodes import mentions_electrode
from rtsz.montage.roles import SECONDS_PER_UNIT, unix_unit
from rtsz.montage.units import is_other_quantity, microvolts_per_unit
from rtsz.sources.formats.tables.cells import (
    could_be_thousands,
    decimal_mark,
    is_clock_time,
    is_missing,
    is_number,
    is_value,
    parse_number,
    starts_comment,
    tidy,
)
from rtsz.sources.limits import check_channel_count

_WHITESPACE = " "
_SEPARATORS = ("\t", ";", ",", "|", _WHITESPACE)
_SAMPLED_ROWS = 20
_TIME_UNIT_NAMES = {"sec": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "\u03bcs": "us"}


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal_mark: str
    preamble: str  # the lines above the header
    header: tuple[str, ...]  # empty if there is none, or if it only numbers the columns
    units: tuple[str, ...]  # from a row of units under the header, or empty
    width: int
    first_data_line: int  # an index into the lines given
    first_rows: tuple[tuple[str, ...], ...]

    def find(self, pattern: str) -> list[int]:
        """The columns whose whole name fits a regular expression, however it is spaced or capitalised."""
        return [
            column
            for column, name in enumerate(self.header)
            if any(re.fullmatch(pattern, name.replace(" ", space), re.IGNORECASE) for space in (" ", "_", ""))
        ]

    def heading(self, column: int) -> tuple[str, str]:
        """The column's name, and the unit under it. Either may be empty."""
        return "".join(self.header[column : column + 1]), "".join(self.units[column : column + 1])

    def time_unit(self, column: int) -> str | None:
        """As its heading states it. Clock times are read as seconds."""
        if self.holds_clock_times(column):
            return "s"
        words = re.split(r"[\W_]+", " ".join(self.heading(column)).casefold())
        units = (_TIME_UNIT_NAMES.get(word, word) for word in words)
        return next((unit for unit in units if unit in SECONDS_PER_UNIT), None)

    def holds_clock_times(self, column: int) -> bool:
        return any(map(is_clock_time, self.first_cells(column)))

    def holds_unix_time(self, column: int) -> bool:
        """An electrode's counts may be as large, but move by more than a millionth."""
        try:
            times = [parse_number(cell, self.decimal_mark) for cell in self.first_cells(column)[:10]]
        except ValueError:
            return False
        return bool(times and unix_unit(times[0])) and max(times) - min(times) < 1e-6 * times[0]

    def first_cells(self, column: int) -> list[str]:
        """The column's first cells that are not empty."""
        return [row[column] for row in self.first_rows if column < len(row) and not is_missing(row[column])]


def split_line(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")
    if '"' not in line:
        return line.split() if separator == _WHITESPACE else line.split(separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell of enormous length, which is reported as no number
        return [line]


def detect_layout(source: str, lines: Sequence[str]) -> Layout:
    for line in lines[-2:]:  # before the slower work on each cell
        check_channel_count(source, max(len(split_line(line, mark)) for mark in _SEPARATORS) // 2)
    separator = max(_SEPARATORS, key=lambda candidate: _fitness(lines, candidate))
    rows = [[cell.strip() for cell in split_line(line, separator)] for line in lines]
    value_counts = [sum(map(is_value, row)) for row in rows]
    usual_count = median_high([count for count in value_counts[-_SAMPLED_ROWS:] if count] or [1])
    full = [
        index
        for index, count in enumerate(value_counts)
        if count > usual_count / 2 and not starts_comment(rows[index][0])
    ]
    if not full:
        found = f"starts with {lines[0].strip()[:40]!r} and has no rows of numbers" if lines else "is empty"
        raise RtszError(
            f"{source} holds no samples that rtsz can read: it {found}. Give an EEG file: one that "
            "MNE reads, such as EDF, or XDF, a matrix, or a table with a column for each channel."
        )
    header_line, start = _find_header(rows, full, usual_count)
    header = [] if header_line is None else rows[header_line]
    units: list[str] = []
    if header_line and _is_unit_row(header) and len(rows[header_line - 1]) == len(header):
        header_line -= 1
        units = header
        header = rows[header_line]
    elif header and _is_sparse_unit_row(rows[start]):
        units = rows[start]
        start += 1
    header = _clean_header(header, separator)
    if header:
        width = len(header) + _is_indexed(rows, full, header)
        header = [""] * (width - len(header)) + header
    else:
        width = max(_filled_width(rows[index]) for index in full[:1] + full[len(full) // 2 :][:1])
    check_channel_count(source, width)
    data = tuple(tuple(rows[index]) for index in full if index >= start)
    return Layout(
        separator,
        _decimal_mark(source, data, separator),
        preamble="".join(lines[: start if header_line is None else header_line]),
        header=() if all(name.isdecimal() or not name for name in header) else tuple(header),
        units=tuple("" if is_missing(unit) else tidy(unit).strip("[]()") for unit in units),
        width=width,
        first_data_line=start,
        first_rows=data,
    )


def _filled_width(row: Sequence[str]) -> int:
    return max((column + 1 for column, cell in enumerate(row) if cell), default=0)


def _fitness(lines: Sequence[str], separator: str) -> float:
    """The share of cells that are values, where the separator splits the lines at all."""
    rows = [split_line(line, separator) for line in lines[-_SAMPLED_ROWS:]]
    rows = [row for row in rows if len(row) > 1]
    cells = [cell for row in rows for cell in row if cell.strip()]
    return sum(map(is_value, cells)) / max(len(cells), 1) * len(rows)


def _find_header(
    rows: Sequence[Sequence[str]], full: Sequence[int], usual_count: int
) -> tuple[int | None, int]:
    """The header's line, if any, and the first line of data."""
    first = full[0]
    is_numbering = len(full) > 1 and _numbers_columns(rows[first]) and not _numbers_columns(rows[full[1]])
    if is_numbering and not (first and _names_electrodes(rows[first - 1])):
        return first, first + 1
    for index in reversed(range(first)):
        row = rows[index]
        # `key:value` cells belong to a title.
        name_count = sum(
            not (is_value(cell) or is_missing(cell) or re.search(r":\s*\S", cell)) for cell in row
        )
        is_remark = starts_comment(row[0]) and len(row) not in (len(rows[first]), len(rows[first]) + 1)
        if (name_count > usual_count / 2 or _names_electrodes(row)) and not is_remark:
            return index, index + 1
    return (
        (first, first + 1) if len(full) > 1 and _heads_numbers(rows[first], rows[full[1]]) else (None, first)
    )


def _heads_numbers(row: Sequence[str], below: Sequence[str]) -> bool:
    """As in `Time,10,14,15`, where the channels go by the numbers of their inputs."""
    has_name = any(
        cell[:1].isalpha() and not (is_missing(cell) or is_value(cell)) and is_value(under)
        for cell, under in zip(row, below, strict=False)
    )
    return has_name and all(cell.isdecimal() for cell in row if is_value(cell))


def _names_electrodes(row: Sequence[str]) -> bool:
    """Such a row is the header even if it is too short, so that the mismatch is reported."""
    return sum(map(mentions_electrode, row)) >= max(len(row) / 2, 2)


def _numbers_columns(row: Sequence[str]) -> bool:
    """As in `0,1,2,3` or `time,1,2,3`."""
    cells = [cell for cell in row if is_number(cell)]
    if len(cells) < 3 or cells[0] not in ("0", "1") or not all(c.isdecimal() and len(c) < 5 for c in cells):
        return False
    return all(int(right) == int(left) + 1 for left, right in pairwise(cells))


def _is_unit_row(row: Sequence[str]) -> bool:
    return sum(microvolts_per_unit(cell.strip("[]()")) is not None for cell in row) >= max(len(row) / 2, 2)


def _is_sparse_unit_row(row: Sequence[str]) -> bool:
    """As in `ms,-,-,-`, which must not become a sample."""
    units = [cell.strip("[]()") for cell in row]
    has_unit = any(unit == "-" or is_other_quantity(unit) or microvolts_per_unit(unit) for unit in units)
    return has_unit and not any(map(is_value, row))


def _clean_header(row: Sequence[str], separator: str) -> list[str]:
    names = [tidy(unicodedata.normalize("NFKC", name)) for name in row[: _filled_width(row)]]
    if names:
        names[0] = names[0].lstrip("#%\ufeff ")
    return names[1:] if separator == _WHITESPACE and names and not names[0] else names


def _is_indexed(rows: Sequence[Sequence[str]], full: Sequence[int], header: Sequence[str]) -> bool:
    """R writes row numbers, and no name above them."""
    return all(
        _filled_width(rows[index]) == len(header) + 1 and rows[index][0] == str(number)
        for number, index in enumerate(full, start=1)
    )


def _decimal_mark(source: str, rows: Sequence[Sequence[str]], separator: str) -> str:
    cells = [cell for row in rows for cell in row]
    if mark := decimal_mark(cells):
        return mark
    example = next(filter(None, map(could_be_thousands, zip_longest(*rows, fillvalue=""))), None)
    with_commas = [cell for cell in cells if "," in cell and is_number(cell)]
    if not with_commas and (example is None or separator == ","):
        return "."
    if example is None and separator == ";":  # semicolons go with decimal commas
        return ","
    raise RtszError(
        f"{source} has numbers such as {example or with_commas[0]!r}, which may have decimals or thousands. "
        "Save it with decimal points and no thousands separators."
    )
