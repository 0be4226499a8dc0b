"""MATLAB files: one matrix of samples, or the structure of EEGLAB or FieldTrip."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pymatreader import read_mat

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.montage.electrodes import list_names
from rtsz.sources.formats.detection import EEGLAB
from rtsz.sources.formats.foreign_readers import reporting_problems
from rtsz.sources.formats.npy import matrix_recording
from rtsz.sources.recording import Recording

_RATE = re.compile(
    r"(eeg_?)?(fs|sr|s_?rate|sfreq|fsample|rate|sampl(e|ing)_?(rate|freq(uency)?))(_?hz)?", re.I
)
_LABELS = re.compile(r"(ch(an(nel)?)?s?|elec(trode)?s?)_?(names?|labels?)?|labels?|clab", re.I)
# Anything smaller is a table of positions or of events.
_LEAST_SAMPLES = 32


def read_matlab(path: Path, overrides: Overrides, part: str | None) -> Recording:
    """`part` names a variable, or a field as `structure.field`."""
    with reporting_problems(str(path), "MATLAB"):
        variables = dict(_flattened(read_mat(str(path))))
    if part is None and (recording := _read_structure(path, overrides, variables)):
        return recording
    name = _choose(path, variables, part)
    matrix = variables[name].reshape(len(variables[name]), -1)
    rates_hz = {
        float(value) for value in _named(variables, _RATE) if isinstance(value, int | float | np.number)
    }
    labels = next((each for each in map(_texts, _named(variables, _LABELS)) if len(each) in matrix.shape), ())
    stated_hz = rates_hz.pop() if len(rates_hz) == 1 else None
    return matrix_recording(path, matrix, overrides, stated_hz, labels)


def _flattened(structure: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in structure.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value.item() if isinstance(value, np.ndarray) and not value.ndim else value


def _named(variables: Mapping[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    return [value for name, value in variables.items() if pattern.fullmatch(name.rpartition(".")[2])]


def _texts(value: Any) -> tuple[str, ...]:
    """The strings of a cell array or of a matrix of characters."""
    entries = list(value) if isinstance(value, list | np.ndarray) else []
    return (
        tuple(entry.strip() for entry in entries) if all(isinstance(entry, str) for entry in entries) else ()
    )


def _read_structure(path: Path, overrides: Overrides, variables: Mapping[str, Any]) -> Recording | None:
    if "EEG.nbchan" in variables or {"nbchan", "pnts", "chanlocs.labels"} <= variables.keys():
        return EEGLAB.read(path, overrides, None)
    for name, trials in variables.items():
        structure, _, last = name.partition(".")
        if last == "trial" and f"{structure}.label" in variables:
            from rtsz.sources.formats.mne_files import read_through_mne
            from rtsz.sources.formats.mne_formats import read_fieldtrip

            has_trials = isinstance(trials, list)
            return read_through_mne(
                path, "FieldTrip", read_fieldtrip, structure=structure, has_trials=has_trials
            )
    return None


def _choose(path: Path, variables: Mapping[str, Any], wanted: str | None) -> str:
    arrays = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    }
    usable = [
        name for name, value in arrays.items() if value.ndim <= 2 and max(value.shape) >= _LEAST_SAMPLES
    ]
    if wanted is None:
        # Beside a matrix, a vector is the time or the markers; beside a long one, a small one is positions.
        longest = max((max(value.shape) for value in arrays.values() if value.ndim > 1), default=0)
        fitting = [
            name
            for name in usable
            if not longest or (arrays[name].ndim == 2 and max(arrays[name].shape) > longest / 8)
        ]
    else:
        fitting = [name for name in usable if name == wanted]
    if len(fitting) == 1:
        return fitting[0]
    called = f" called {wanted!r}" if wanted else ""
    listed = [
        f"{name} ({' x '.join(map(str, arrays[name].shape))})" if name in arrays else name
        for name in variables
    ]
    advice = (
        f"Choose one, as in '{path}#{(fitting or usable)[0]}'."
        if fitting or (usable and wanted)
        else "Save the EEG as one matrix of channels by samples."
    )
    raise RtszError(
        f"{path} is a MATLAB file with {len(fitting) or 'no'} matrices of samples{called}. "
        f"It holds: {list_names(listed) or 'nothing'}. {advice}"
    )
