"""Recognises scalp electrodes by their 10-20 names, however a device spells them."""

import re
from collections.abc import Sequence

MIN_ELECTRODES = 4

# The rows of the 10-05 system, which contains 10-10 and 10-20. Ears and mastoids are not scalp.
_ROW_NAMES = "Fp AFp AF AFF F FFT FFC FT FC FTT FCC T C TTP CCP TP CP TPP CPP P PPO PO POO O OI I"
ROWS = _ROW_NAMES.split()  # from the front to the back
_ROWS = {row.upper(): row for row in ROWS}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_ELECTRODE = r"(?:EEG[\s._:-]*|RAW_)?(?P<row>[A-Z]+?)(?P<column>Z|(?:10|[1-9])H?)\.*"
_LABEL = re.compile(_ELECTRODE + r"(?:\s*[-_:/.]?\s*(?:REF|LE|AVG?|AR|CAR|A1|A2|A1A2|A12|M1|M2))?")
_DERIVATION = re.compile(
    rf"(?P<active>{_ELECTRODE})\s*(?P<mark>[-\u2013_:/ ]?)\s*(?P<reference>\S+(?: \+ \S+)?)"
)
# What exports compute from an electrode, and name after it.
_MEASURE = re.compile(r"DELTA|THETA|ALPHA|BETA|GAMMA|POW|PSD|IMP|QUAL|CQ|EQ|HSI|MEAN|STD|RMS")


def electrode_name(label: str) -> str | None:
    """The modern name for a label (`EEG T3-Ref` gives `T7`), or None if it is no scalp electrode."""
    match = _LABEL.fullmatch(label.strip().upper())
    if match is None or match["row"] not in _ROWS:
        return None
    name = _ROWS[match["row"]] + match["column"].lower()
    return _OLD_NAMES.get(name, name)


def checked_electrode(label: str) -> str:
    """For the schema of a file."""
    if (name := electrode_name(label)) is None:
        raise ValueError(f"{label!r} is no 10-20 name")
    return name


def side_of(name: str) -> str:
    """`left`, `right` or `midline`, for a name as `electrode_name` returns it."""
    if name.endswith("z"):
        return "midline"
    return "left" if int(name.removesuffix("h")[-1]) % 2 else "right"


def derivation(label: str) -> tuple[str, str] | None:
    """The electrode and the reference of `Fp1-Cz`. Only the other labels tell whether it is bipolar."""
    match = _DERIVATION.fullmatch(label.strip().upper())
    if match is None or electrode_name(label) or not (active := electrode_name(match["active"])):
        return None
    if reference := electrode_name(match["reference"]):
        return active, reference
    is_difference = match["mark"] in ("-", "\u2013") and not _MEASURE.search(match["reference"])
    return (active, match["reference"]) if is_difference else None


def electrode_within(label: str) -> str | None:
    """The one electrode among the words of a label such as `ch3_P3` or `P3 (left)`."""
    words = re.split(r"[\W_]+", label.upper())
    names = set(map(electrode_name, words)) - {None}
    return names.pop() if len(names) == 1 and not any(map(_MEASURE.match, words)) else None


def mentions_electrode(label: str) -> bool:
    """Whether a column may be EEG, for a reader that has to choose before the labels are judged."""
    return bool(electrode_name(label) or derivation(label))


def list_names(names: Sequence[str], most: int = 20) -> str:
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
