"""How states and times are put to the reader."""

from rtsz.files.text import printable
from rtsz.messages.public import State

NO_VALUE = "–"

STATE_TITLES: dict[State, str] = {
    "ok": "Scored",
    "warming_up": "Warming up",
    "poor_signal": "Poor signal",
    "unfamiliar": "Unfamiliar",
}


def likelihood_meaning(classes: tuple[str, str]) -> str:
    first, second = classes
    caveat = "; not a chance of illness" if second == "patients" else ""
    return f"Resemblance to {second} (1) or {first} (0){caveat}."


def short_name(name: str, most: int = 24) -> str:
    """Headsets put their serial number last, so both ends stay."""
    return printable(name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}")


def clock_text(duration_s: float) -> str:
    minutes, seconds = divmod(max(int(duration_s), 0), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def number_text(value: float | None) -> str:
    """About three significant digits, with an exponent only for the very large and small."""
    if value is None:
        return NO_VALUE
    return f"{value:.0f}" if 100 <= abs(value) < 1e5 else f"{value:#.3g}".rstrip(".")


def compact_text(value: float) -> str:
    """Two significant digits of a positive number, in at most six characters."""
    value = float(f"{value:.2g}")
    for factor, suffix in ((1, ""), (1e3, "k"), (1e6, "M")):
        if 0.01 <= value / factor < 1000:
            return f"{value / factor:g}{suffix}"
    return f"{value:.0e}"
