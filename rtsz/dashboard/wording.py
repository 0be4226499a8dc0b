"""How states and times are put to the reader."""

from rtsz.messages.public import State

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


def clock_text(duration_s: float) -> str:
    minutes, seconds = divmod(max(int(duration_s), 0), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def compact_text(value: float) -> str:
    """Two significant digits of a positive number, in at most six characters."""
    value = float(f"{value:.2g}")
    for factor, suffix in ((1, ""), (1e3, "k"), (1e6, "M")):
        if 0.01 <= value / factor < 1000:
            return f"{value / factor:g}{suffix}"
    return f"{value:.0e}"
