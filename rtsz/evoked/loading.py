"""Loads a paradigm by its name or from a file, and adapts it to a lab's markers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tomli_w

from rtsz.errors import RtszError
from rtsz.evoked.paradigm import LONGEST_DELAY_S, Paradigm
from rtsz.evoked.spelling import marker_key
from rtsz.files.shipped import find_file, shipped_files
from rtsz.files.text import read_text
from rtsz.files.toml import parse_toml

PARADIGM_FILE = "paradigm.toml"  # in a session's folder

_NAMED_TABLES = ("conditions", "measures", "stimuli", "trials")


def shipped_paradigms() -> dict[str, Path]:
    return shipped_files("paradigm")


def load_paradigm(
    source: Paradigm | str | Path,
    conditions: Iterable[str] = (),
    marker_delay_s: float | None = None,
    exact_timing: bool = False,
) -> Paradigm:
    """Each of `conditions` is `NAME=MARKER,...`, and replaces the markers of that condition."""
    paradigm = source if isinstance(source, Paradigm) else _read(str(source))
    changes: dict[str, Any] = {"conditions": _mapped(paradigm, conditions)}
    if marker_delay_s is not None:
        if abs(marker_delay_s) > LONGEST_DELAY_S:
            raise RtszError(
                f"--marker-delay is {marker_delay_s:g}, and may be {LONGEST_DELAY_S} s at most. If that is "
                f"milliseconds, give {marker_delay_s / 1000:g}."
            )
        changes["marker_delay_s"] = marker_delay_s
    if exact_timing:
        changes["exact_timing"] = True
    return Paradigm.model_validate(paradigm.model_dump() | changes, context=paradigm.name)


def parse_paradigm(text: str, source: str) -> Paradigm:
    keys = parse_toml(text, f"The paradigm {source}", named_tables=_NAMED_TABLES)
    return Paradigm.model_validate({"name": Path(source).stem} | keys, context=source)


def paradigm_text(paradigm: Paradigm) -> str:
    """As a file that gives the same paradigm again."""
    return tomli_w.dumps({"name": paradigm.name} | paradigm.model_dump(exclude_defaults=True))


def _read(name_or_path: str) -> Paradigm:
    path = find_file("paradigm", name_or_path)
    return parse_paradigm(read_text(path), str(path))


def _mapped(paradigm: Paradigm, entries: Iterable[str]) -> dict[str, list[str]]:
    """A marker that is given to one condition leaves the others."""
    names = {name.lower(): name for name in paradigm.conditions}
    given: dict[str, list[str]] = {}
    for entry in entries:
        name, _, listed = (part.strip() for part in entry.partition("="))
        markers = [marker.strip() for marker in listed.split(",") if marker.strip()]
        if name.lower() not in names or not markers:
            raise RtszError(
                f"--condition {entry!r} is not NAME=MARKER,... with one of the names "
                f"{', '.join(paradigm.conditions)}. Write it like --condition {[*names][-1]}=20,21."
            )
        given.setdefault(names[name.lower()], []).extend(markers)
    taken = {marker_key(marker) for markers in given.values() for marker in markers}
    mapped = {
        name: given.get(name) or [marker for marker in markers if marker_key(marker) not in taken]
        for name, markers in paradigm.conditions.items()
    }
    if bare := [name for name, markers in mapped.items() if not markers]:
        raise RtszError(f"That leaves {bare[0]} without a marker. Add --condition {bare[0]}=MARKER.")
    return mapped
