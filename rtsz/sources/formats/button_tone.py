"""The button-tone cohort of Roach, Ford and Mathalon: 3 s trials in N.csv, their averages in ERPdata.csv."""

import logging
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtsz.arrays import FloatArray, IntArray
from rtsz.dsp.grid import WINDOW_S
from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import electrode_name, list_names
from rtsz.sources.formats.tables.cells import is_count
from rtsz.sources.formats.tables.layout import Layout
from rtsz.sources.formats.tables.reader import Table, open_table
from rtsz.sources.in_memory import array_recording
from rtsz.sources.recording import Epoch, Marker, Recording

log = logging.getLogger(__name__)

_RATE_HZ = 1024.0
_TRIAL_HEADER = (
    "subject trial condition sample Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 CP5 CP3 CP1 "
    "P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz "
    "C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2 VEOa VEOb HEOL HEOR Nose TP10"
)


@dataclass(frozen=True)
class _Trials:
    labels: tuple[str, ...]
    samples: FloatArray
    subjects: FloatArray  # this and the next three have one entry a row
    conditions: FloatArray
    trials: FloatArray | None  # None for averages
    positions: FloatArray  # rises within a trial


_last_averages: dict[tuple[Path, int, int], _Trials] = {}


def is_button_tone(layout: Layout) -> bool:
    if layout.header:
        return bool(layout.find("subject") and layout.find("condition")) and bool(
            layout.find("time_ms") or (layout.find("trial") and layout.find("sample"))
        )
    rows = layout.first_rows[:3]
    if layout.width != len(_TRIAL_HEADER.split()) or len(rows) < 3:
        return False
    # Subject, trial and condition stay, while the sample counts up.
    counts = layout.first_cells(3)[:3]
    return len({row[:3] for row in rows}) == 1 and len(set(counts)) == 3 and all(map(is_count, counts))


def read_button_tone(opened: Table, subject: str | None) -> Recording:
    """One subject's trials, end to end. `subject` chooses among several in the file."""
    path = opened.path
    table = _read_trials(opened)
    rows = _subject_rows(path, table, subject)
    keys = [table.conditions[rows]] + ([] if table.trials is None else [table.trials[rows]])
    is_boundary = (np.diff(keys, axis=1) != 0).any(axis=0) | (np.diff(table.positions[rows]) < 0)
    starts = np.concatenate([[0], np.flatnonzero(is_boundary) + 1])
    texts = [
        f"condition {table.conditions[row]:g}"
        + ("" if table.trials is None else f", trial {table.trials[row]:g}")
        for row in rows[starts]
    ]
    epochs = tuple(
        _epoch(table, rows, start, stop) for start, stop in pairwise([*starts.tolist(), len(rows)])
    )
    samples = table.samples[rows]
    name = path.stem if subject is None else f"{path.stem}-{subject}"
    note = ""
    # A subject's three averages last 9 s, which would never fill a window.
    if table.trials is None and WINDOW_S / 2 < len(rows) / _RATE_HZ <= WINDOW_S:
        samples = np.tile(samples, (2, 1))
        starts = np.append(starts, starts + len(rows))
        texts = texts * 2
        note = f" They are averages, and are played twice to fill a {WINDOW_S:g} s window."
    _join_without_steps(samples, starts)
    log.warning(
        "%s is not continuous EEG: its %d trials are joined end to end, each shifted to start where the last "
        "ended, so a score's windows span trials.%s",
        *(name, is_boundary.sum() + 1, note),
    )
    info = SignalInfo(name, _RATE_HZ, table.labels, ("microvolts",) * len(table.labels))
    markers = tuple(Marker(int(start) / _RATE_HZ, text) for start, text in zip(starts, texts, strict=True))
    return replace(array_recording(info, samples), markers=markers, epochs=epochs)


def cohort_members(folder: Path) -> list[tuple[Path, str, bool]] | None:
    """Each recording's path, its subject, and whether a patient. None if the folder is another cohort's."""
    entries = {entry.name.lower(): entry for entry in folder.iterdir()} if folder.is_dir() else {}
    if "demographic.csv" not in entries:
        return None
    is_patient = _read_groups(entries["demographic.csv"])
    paths = {
        str(int(name.removesuffix(".csv"))): _unwrapped(entry)
        for name, entry in entries.items()
        if re.fullmatch(r"\d+\.csv", name)
    }
    if not paths and "erpdata.csv" in entries:
        averages = _unwrapped(entries["erpdata.csv"])
        with open_table(averages) as table:
            if not is_button_tone(table.layout):
                raise RtszError(
                    f"{averages} lacks the columns subject, condition and time_ms. Download it again."
                )
            subjects = _subject_names(_read_trials(table))
        paths = {subject: Path(f"{averages}#{subject}") for subject in subjects}
    if not paths:
        raise RtszError(
            f"{folder} has a demographic.csv but no recordings. Put the subjects' files (1.csv, 2.csv, ...) "
            "or ERPdata.csv beside it."
        )
    if unknown := sorted(paths.keys() - is_patient.keys()):
        raise RtszError(f"{entries['demographic.csv']} has no row for subject {list_names(unknown)}. Add it.")
    if absent := [subject for subject in is_patient if subject not in paths]:
        log.warning("%s has no recording of %d subjects: %s.", folder, len(absent), list_names(absent))
    return [(paths[subject], subject, patient) for subject, patient in is_patient.items() if subject in paths]


def _epoch(table: _Trials, rows: IntArray, start: int, stop: int) -> Epoch:
    """A trial's stimulus lies in its middle. An average has times, which count from it."""
    is_average = table.trials is None
    before = int(np.abs(table.positions[rows[start:stop]]).argmin()) if is_average else (stop - start) // 2
    return Epoch(range(start, stop), start + before, f"{table.conditions[rows[start]]:g}", is_average)


def _unwrapped(entry: Path) -> Path:
    """The published archive puts each N.csv into a folder of the same name."""
    return entry / entry.name if entry.is_dir() else entry


def _read_groups(path: Path) -> dict[str, bool]:
    with open_table(path) as table:
        columns = table.layout.find("subject")[:1] + table.layout.find("group")[:1]
        if len(columns) < 2:
            raise RtszError(f"{path} lacks the columns subject and group. Use the published demographic.csv.")
        rows = table.read(columns).values
    is_patient: dict[str, bool] = {}
    for row, (subject, group) in enumerate(rows, start=1):
        if np.isnan(subject):
            raise RtszError(f"{path} has no subject number in row {row} below the header. Fill it in.")
        if group not in (0, 1) or is_patient.setdefault(f"{subject:g}", bool(group)) != group:
            raise RtszError(
                f"{path} puts subject {subject:g} in group {group:g}. Give each subject one group: "
                "0 for a control or 1 for a patient."
            )
    return is_patient


def _read_trials(table: Table) -> _Trials:
    """Training opens the one file of averages once for each subject, so the last of them is kept."""
    if not table.layout.find("time_ms"):
        return _parse(table)
    status = table.path.stat()
    version = (table.path.resolve(), status.st_mtime_ns, status.st_size)
    if (trials := _last_averages.get(version)) is None:
        _last_averages.clear()
        trials = _last_averages[version] = _parse(table)
    return trials


def _parse(table: Table) -> _Trials:
    header = table.layout.header or _TRIAL_HEADER.split()
    names = [name.lower().replace(" ", "_") for name in header]
    wanted = ["time_ms"] if "time_ms" in names else ["sample", "trial"]
    keys = [names.index(name) for name in ("subject", "condition", *wanted) if name in names]
    channels = [column for column, name in enumerate(header) if electrode_name(name)]
    if not channels or len(keys) < 2 + len(wanted):
        raise RtszError(f"{table.source} lacks the button-tone cohort's columns. Download it again.")
    values = table.read(keys + channels).values
    if not len(values) or np.isnan(values[:, : len(keys)]).any():
        raise RtszError(f"{table.source} has rows without subject, condition or time. Download it again.")
    return _Trials(
        labels=tuple(header[column] for column in channels),
        samples=values[:, len(keys) :],
        subjects=values[:, 0],
        conditions=values[:, 1],
        trials=values[:, 3] if "trial" in wanted else None,
        positions=values[:, 2],
    )


def _subject_names(table: _Trials) -> dict[str, float]:
    return {f"{subject:g}": subject for subject in np.unique(table.subjects)}


def _subject_rows(path: Path, table: _Trials, subject: str | None) -> IntArray:
    subjects = _subject_names(table)
    first = next(iter(subjects))
    if subject is None and len(subjects) == 1:
        subject = first
    if subject is None or subject not in subjects:
        lack = "" if subject is None else f", but not {subject!r}"
        raise RtszError(
            f"{path} holds {len(subjects)} subjects ({list_names(list(subjects))}){lack}. "
            f"Choose one, as in '{path}#{first}'."
        )
    return np.flatnonzero(table.subjects == subjects[subject])


def _join_without_steps(samples: FloatArray, starts: IntArray) -> None:
    """A step would ring through the filters and count as an artifact."""
    for start, stop in zip(starts[1:], [*starts[2:], len(samples)], strict=False):
        with np.errstate(over="ignore", invalid="ignore"):  # absurd values become NaN or stay absurd
            samples[start:stop] += np.nan_to_num(samples[start - 1] - samples[start])
