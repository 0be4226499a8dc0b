"""The Moscow cohort's .eea files: one number a line, one whole channel after another."""

from pathlib import Path

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.text import read_text
from rtsz.montage.description import SignalInfo
from rtsz.montage.units import ARBITRARY
from rtsz.sources.formats.tables.cells import is_number, tidy
from rtsz.sources.in_memory import array_recording
from rtsz.sources.recording import Recording

LABELS = ("F7", "F3", "F4", "F8", "T3", "C3", "Cz", "C4", "T4", "T5", "P3", "Pz", "P4", "T6", "O1", "O2")
_RATE_HZ = 128.0
_PUBLISHED_SAMPLES = 7680
_LARGEST_PUBLISHED_BYTES = 8 * 2**20  # with room for UTF-16


def read_eea(path: Path) -> Recording:
    values = _parse_numbers(path)
    if not len(values) or len(values) % len(LABELS) or _is_cut_short(values):
        raise RtszError(
            f"{path} is not a whole .eea recording: its {len(values):,} numbers are not {len(LABELS)} "
            f"complete channels (a published file has {len(LABELS) * _PUBLISHED_SAMPLES:,}). "
            "Copy or download it again."
        )
    # The publishers say microvolts, but the values are some ten times a scalp EEG, so their scale is unknown.
    info = SignalInfo(path.stem, _RATE_HZ, LABELS, (ARBITRARY,) * len(LABELS))
    return array_recording(info, np.ascontiguousarray(values.reshape(len(LABELS), -1).T))


def has_published_shape(path: Path, head: str) -> bool:
    """Recognise a published file under another name: a number a line, and just as many as those have."""
    lines = head.strip().splitlines()[:-1]
    if not lines or not all(map(is_number, lines)) or path.stat().st_size > _LARGEST_PUBLISHED_BYTES:
        return False
    return len(read_text(path).split()) == len(LABELS) * _PUBLISHED_SAMPLES


def _parse_numbers(path: Path) -> FloatArray:
    values = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        try:
            values.append(float(line))
        except ValueError:
            if field := tidy(line.strip().rstrip(",;").strip('"')):
                values.append(_parse_respelled(path, number, field))
    return np.array(values)


def _parse_respelled(path: Path, line_number: int, field: str) -> float:
    try:
        return float(field.replace(",", "."))
    except ValueError:
        raise RtszError(
            f"{path}, line {line_number}: expected one number, found {field[:40]!r}. "
            "An .eea file holds one number a line and nothing else."
        ) from None


def _is_cut_short(values: FloatArray) -> bool:
    """Tell a truncated published file from a shorter recording, which the count alone cannot.

    Neighbouring electrodes correlate only when the channels are cut at the right length.
    """
    whole_channels = len(values) // _PUBLISHED_SAMPLES
    if not 2 <= whole_channels < len(LABELS):
        return False
    as_published = values[: whole_channels * _PUBLISHED_SAMPLES].reshape(whole_channels, -1)
    return (
        _neighbour_correlation(as_published) > _neighbour_correlation(values.reshape(len(LABELS), -1)) + 0.15
    )


def _neighbour_correlation(channels: FloatArray) -> float:
    with np.errstate(all="ignore"):  # a flat or missing channel gives NaN, which counts as no correlation
        return float(np.nan_to_num(np.diagonal(np.corrcoef(channels), 1)).mean())
