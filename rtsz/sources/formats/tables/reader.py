"""Reads chosen columns of a text table, a block of rows at a time."""

import logging
import zipfile
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.text import DOS_END_OF_FILE, open_text
from rtsz.sources.formats.tables.cells import (
    is_missing,
    is_number,
    is_value,
    parse_clock_s,
    parse_number,
    starts_comment,
    tidy,
)
from rtsz.sources.formats.tables.layout import detect_layout, split_line
from rtsz.sources.limits import MAX_LOADED_BYTES, MAX_LOADED_VALUES, check_size

log = logging.getLogger(__name__)

_HEAD_LINES = 120
_BLOCK_ROWS = 2048
_MAX_LINE_CHARACTERS = 100_000
# Recordings shrink about twentyfold.
_MAX_COMPRESSION = 500
_DAY_S = 86_400
_LEAST_CHANGES = 20
_Row = tuple[int, list[str]]  # its line number, and its cells


class Event(NamedTuple):
    row: int
    text: str
    source: str  # its column's name


@dataclass(frozen=True)
class Columns:
    values: FloatArray  # (rows, columns), NaN for an empty cell
    stamps: FloatArray | None  # in seconds if the column is of clock times, else as written
    events: list[Event]
    time_unit: str | None = None  # of the stamps, if the file states it


class Table:
    """An open table. Look at its `layout`, then `read` it, once."""

    def __init__(self, path: Path, text: IO[str], share_read: Callable[[], float]) -> None:
        self.path = path
        self.source = source = str(path)
        self._share_read = share_read
        lines = _filled_lines(source, text)
        head = list(islice(lines, _HEAD_LINES))
        self.layout = detect_layout(source, [line for _, line in head])
        self._lines = chain(head[self.layout.first_data_line :], lines)
        self._first_wide_row: _Row | None = None

    def read(
        self, columns: Sequence[int], time_column: int | None = None, event_columns: Sequence[int] = ()
    ) -> Columns:
        if not columns:
            raise RtszError(f"{self.source} has no column of samples. Export it again with the raw EEG.")
        values = [np.empty((0, len(columns)))]
        stamps = [np.empty(0)]
        events: list[Event] = []
        previous_events = dict.fromkeys(event_columns, "")
        is_clock = time_column is not None and self.layout.holds_clock_times(time_column)
        row_count = 0
        rows = self._rows(needed_width=max(columns) + 1)
        while block := list(islice(rows, _BLOCK_ROWS)):
            values.append(self._numbers(block, columns))
            if time_column is not None:
                stamps.append(self._stamps(block, time_column, is_clock))
            if self._first_wide_row:
                previous_events.setdefault(self.layout.width, "")
            events += self._events(block, row_count, previous_events)
            row_count += len(block)
            # By the share of the file that is read, so that the first block already shows it.
            if row_count * len(columns) > MAX_LOADED_VALUES * self._share_read():
                raise RtszError(
                    f"{self.source} has over {MAX_LOADED_VALUES:,} values, the limit for a table. "
                    "Split it, or export it as EDF."
                )
        events = self._sparse(events, row_count)
        if time_column is None:
            return Columns(np.concatenate(values), None, events)
        times = np.concatenate(stamps)
        if is_clock:
            times += _DAY_S * np.cumsum(np.diff(times, prepend=times[:1]) < -_DAY_S / 2)  # midnight
        return Columns(np.concatenate(values), times, events, self.layout.time_unit(time_column))

    def _sparse(self, events: list[Event], row_count: int) -> list[Event]:
        counts = Counter(event.source for event in events if event.text != "0")
        signals = [source for source, count in counts.items() if count > max(row_count / 2, _LEAST_CHANGES)]
        for source in signals:
            log.warning(
                "%s: the column %s changes on most rows, so it gives no markers.", self.source, source
            )
        return [event for event in events if event.source not in signals]

    def _rows(self, needed_width: int) -> Iterator[_Row]:
        """The rows, padded to the table's width. Each is held back until it is known not to be the last."""
        recent: deque[_Row] = deque(maxlen=20)
        line = ""
        for number, line in self._lines:
            cells = split_line(line, self.layout.separator)
            if starts_comment(cells[0]):
                continue
            if recent:
                yield self._padded(recent[-1], needed_width)
            recent.append((number, cells))
        if not recent:
            return
        *earlier, (number, cells) = recent
        is_total = (
            cells[0].strip()[:1].isalpha()
            and not is_missing(cells[0])
            and all(is_value(row[0]) for _, row in earlier)
        )
        is_footer = is_total or not any(map(is_value, cells[:needed_width]))
        is_cut = not line.endswith("\n") and _is_cut_off(cells, [row for _, row in earlier])
        if earlier and (len(cells) < needed_width or is_cut or is_footer):
            log.warning(
                "%s: the last line (%d) is no whole row of samples, and is left out.", self.source, number
            )
        else:
            yield self._padded(recent[-1], needed_width)

    def _padded(self, row: _Row, needed_width: int) -> _Row:
        number, cells = row
        width = self.layout.width
        # muselsl writes its header before it has seen a marker, and adds their column from then on.
        if len(cells) > width and not any(map(str.strip, cells[width + 1 :])):
            if self._first_wide_row or (self.layout.header and cells[width].strip() in ("0", "0.0")):
                self._first_wide_row = self._first_wide_row or row
                return row
        elif self._first_wide_row:  # so that was a stray cell
            number, cells = self._first_wide_row
        if len(cells) < needed_width or (len(cells) > width and any(map(str.strip, cells[width:]))):
            hint = " Decimal commas need semicolons between the cells." if len(cells) > width else ""
            raise RtszError(
                f"{self.source}, line {number}: found {len(cells)} cells where the table has {width} "
                f"columns. Correct or remove that line.{hint if self.layout.separator == ',' else ''}"
            )
        return number, cells + [""] * (width + 1 - len(cells))

    def _numbers(self, block: Sequence[_Row], columns: Sequence[int]) -> FloatArray:
        numbers = np.empty((len(block), len(columns)))
        has_decimal_commas = self.layout.decimal_mark == ","
        for index, (number, cells) in enumerate(block):
            picked = [cells[column] for column in columns]
            try:
                if has_decimal_commas:  # a point then fails here, and gets the careful reading
                    picked = [cell.replace(".", "?").replace(",", ".") for cell in picked]
                numbers[index] = list(map(float, picked))
            except ValueError:
                numbers[index] = [self._number(number, cells, column) for column in columns]
        numbers[np.isinf(numbers)] = np.nan
        return numbers

    def _number(self, line_number: int, cells: Sequence[str], column: int) -> float:
        try:
            return parse_number(cells[column], self.layout.decimal_mark)
        except ValueError:
            raise self._bad_cell(
                line_number, cells, column, f"a number such as 12{self.layout.decimal_mark}5"
            ) from None

    def _stamps(self, block: Sequence[_Row], column: int, is_clock: bool) -> FloatArray:
        if not is_clock:
            return self._numbers(block, [column])[:, 0]
        times_s = []
        for number, cells in block:
            try:
                times_s.append(parse_clock_s(cells[column]))
            except ValueError:
                raise self._bad_cell(number, cells, column, "a time such as 12:30:05.250") from None
        return np.array(times_s)

    def _bad_cell(self, line_number: int, cells: Sequence[str], column: int, expected: str) -> RtszError:
        name = f" ({self.layout.header[column][:40]!r})" if self.layout.header else ""
        return RtszError(
            f"{self.source}, line {line_number}, column {column + 1}{name}: expected {expected}, found "
            f"{cells[column].strip()[:40]!r}. Correct or empty that cell."
        )

    def _events(self, block: Sequence[_Row], first_row: int, previous: dict[int, str]) -> list[Event]:
        """A value that is held over many rows is one event."""
        events = []
        for column in previous:
            source = self.layout.heading(column)[0] or f"column {column + 1}"
            for row, (_, cells) in enumerate(block, start=first_row):
                if cells[column] != previous[column]:
                    text = self._event_text(cells[column])
                    if text and text != self._event_text(previous[column]):
                        events.append(Event(row, text, source))
                    previous[column] = cells[column]
        return sorted(events)

    def _event_text(self, cell: str) -> str:
        try:
            code = parse_number(cell, self.layout.decimal_mark)
        except ValueError:
            return tidy(cell)
        return "" if np.isnan(code) else f"{code:z.15g}"


@contextmanager
def open_table(path: Path) -> Iterator[Table]:
    """Open a table, or a zip archive of one."""
    try:
        with ExitStack() as stack:
            file: IO[bytes] = stack.enter_context(path.open("rb"))
            if file.read(4) == b"PK\x03\x04":
                archive = stack.enter_context(zipfile.ZipFile(file))
                member = _only_member(path, archive)
                file = stack.enter_context(archive.open(member))
                size_bytes = member.file_size
            else:
                size_bytes = path.stat().st_size
                check_size(str(path), size_bytes, MAX_LOADED_BYTES)
                file.seek(0)
            text = stack.enter_context(open_text(file, str(path)))
            yield Table(path, text, share_read=lambda: file.tell() / max(size_bytes, 1))
    except (OSError, EOFError, NotImplementedError, UnicodeError, zipfile.BadZipFile, zlib.error) as error:
        raise RtszError(
            f"Cannot read {path}: {error or 'it ends early'}. Copy or export it again."
        ) from error


def _only_member(path: Path, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    # macOS adds hidden files to every archive.
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/") and not Path(member.filename).name.startswith(".")
    ]
    names = [member.filename for member in members]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise RtszError(f"{path} is a spreadsheet or another office document. Save it as CSV.")
    if len(members) != 1:
        raise RtszError(
            f"{path} is a zip archive of {len(members)} files (starting {names[:5]}), where one table was "
            "expected. Unpack it and give the recording itself."
        )
    member = members[0]
    # zipfile never yields more than the stated size, so the statement can be trusted.
    check_size(f"The table in {path}", member.file_size, MAX_LOADED_BYTES)
    if member.file_size > max(_MAX_COMPRESSION * path.stat().st_size, 2**20):
        raise RtszError(
            f"{path} would unpack to over {_MAX_COMPRESSION} times its size, which no recording does. "
            "If you trust it, unpack it yourself."
        )
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise RtszError(f"{path} is encrypted or unusually compressed. Unpack it and give the table itself.")
    return member


def _filled_lines(source: str, text: IO[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: text.readline(_MAX_LINE_CHARACTERS), ""), start=1):
        line = line.rstrip("\0" + DOS_END_OF_FILE)  # a crash can leave zeros at the end of a file
        if "\0" in line:
            raise RtszError(
                f"{source} holds binary data in no format that rtsz reads. "
                "Unpack it if it is compressed, or export it as EDF."
            )
        if len(line) == _MAX_LINE_CHARACTERS:
            raise RtszError(
                f"{source}, line {number}: it is over {_MAX_LINE_CHARACTERS:,} characters long. "
                "A table needs a column for each channel and a row for each sample."
            )
        if line.strip(' \t\n,;|"\u00a0\ufeff'):
            yield number, line


def _is_cut_off(cells: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    """For a last line with no line end: whether it stops short of what every row before it has."""
    if not earlier:
        return False
    if len(cells) < min(map(len, earlier)):
        return True
    endings = [row[len(cells) - 1].strip() for row in earlier if len(row) >= len(cells)]
    ending = cells[-1].strip()
    if not endings or not all(map(is_number, endings)):
        return False
    decimals = set(map(_decimal_count, endings))
    return not is_number(ending) or (len(decimals) == 1 and _decimal_count(ending) < min(decimals))


def _decimal_count(number: str) -> int:
    return len(number.replace(",", ".").partition(".")[2])
