"""Reads one cell of a table as a number or a time."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,']*|[.,]\d+)(?:e[-+]?\d+)?|[-+]?(?:nan|inf)", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?!\d)\s*([ap]m)?", re.IGNORECASE)
# 1,234 is a thousand or one, by where it was written.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_SPREADSHEET_ERROR = re.compile(r"#(?:[A-Z/0]+[!?]|N/A|#+)", re.IGNORECASE)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def tidy(cell: str) -> str:
    """Without padding, typographic signs and the apostrophe that marks text in a spreadsheet."""
    return cell.translate(_TYPOGRAPHY).strip().strip("'")


def is_missing(cell: str) -> bool:
    return tidy(cell).lower() in _MISSING


def is_number(cell: str) -> bool:
    cell = tidy(cell)
    if any(grouped.fullmatch(cell) for grouped in _GROUPED.values()):
        return True
    return _NUMBER.fullmatch(cell) is not None and cell.count(".") <= 1 and cell.count(",") <= 1


def is_count(cell: str) -> bool:
    """A whole number that is not negative, even if it is written as `numpy.savetxt` does: 1.20e+01."""
    try:
        number = float(tidy(cell).replace(",", "."))
    except ValueError:
        return False
    return number >= 0 and number.is_integer()


def is_clock_time(cell: str) -> bool:
    return len(cell) < 40 and tidy(cell)[:1].isdigit() and _CLOCK.search(cell) is not None


def is_value(cell: str) -> bool:
    return bool(cell) and (is_number(cell) or is_clock_time(cell))


def starts_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "%")) and not _SPREADSHEET_ERROR.fullmatch(first_cell.strip())


def could_be_thousands(column: Iterable[str]) -> str | None:
    """A number such as 1.921 among the likes of 377, if the column has no other kind."""
    numbers = [cell for cell in map(tidy, column) if is_number(cell)]
    grouped = [cell for cell in numbers if _AMBIGUOUS.fullmatch(cell)]
    small_count = sum(re.fullmatch(r"[-+]?\d{1,3}", cell) is not None for cell in numbers)
    return grouped[0] if grouped and small_count and len(grouped) + small_count == len(numbers) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numbers use, or None if no number settles it."""
    numbers = [cell for cell in map(tidy, cells) if is_number(cell) and ("," in cell or "." in cell)]
    clear = [cell for cell in numbers if not _AMBIGUOUS.fullmatch(cell)]
    if votes := Counter("," if cell.rfind(",") > cell.rfind(".") else "." for cell in clear):
        return votes.most_common(1)[0][0]
    return None


def parse_number(cell: str, mark: str) -> float:
    """NaN for an empty cell; ValueError for text, and for a number that could be read two ways."""
    cell = tidy(cell)
    if cell.lower() in _MISSING:
        return math.nan
    if _AMBIGUOUS.fullmatch(cell) and mark not in cell:
        raise ValueError(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-\d{mark}]", "", cell)
    return float(cell.replace(",", "."))


def parse_clock_s(cell: str) -> float:
    """Seconds of an ISO date and time, or else of the day: 01/02 is two dates, and the rate needs neither."""
    cell = tidy(cell)
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        if is_missing(cell):
            return math.nan
        if not (match := _CLOCK.search(cell)):
            raise
        hours = int(match[1] or 0)
        if match[4]:
            hours = hours % 12 + (12 if match[4].lower() == "pm" else 0)
        return 3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
