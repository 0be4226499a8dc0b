"""Writes recorded sessions into a BIDS folder, which is then a cohort."""

import csv
import json
import logging
import re
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from hashlib import sha256
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import mne
import mne_bids

from rtsz.errors import RtszError
from rtsz.files.staging import check_writable, staged
from rtsz.files.text import comparable, printable, read_text
from rtsz.montage.description import Overrides
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.opening import open_recording
from rtsz.sources.recording import Recording
from rtsz.sources.sessions import layout
from rtsz.sources.sessions.brainvision import header_text, marker_file_start, marker_line
from rtsz.sources.sessions.reader import Session, read_session
from rtsz.study.details import NOT_KNOWN
from rtsz.study.names import bids_label, person_name
from rtsz.training.cohorts.bids import PARTICIPANTS_FILE, is_bids

log = logging.getLogger(__name__)

_LABEL = re.compile(r"[A-Za-z0-9]{1,64}")
# When it renames the files, mne-bids replaces every occurrence of their stem, so that cannot be `eeg`.
_COPY_STEM = "session-copy"


@dataclass(frozen=True)
class ExportSettings:
    """`subjects` and `groups` have no entry, one for all sessions, or one for each."""

    subjects: Sequence[str] = ()
    groups: Sequence[str] = ()
    task: str = "rest"
    mains_hz: float | None = None


@dataclass(frozen=True)
class _Entry:
    session: Session
    recording: Recording
    subject: str  # without sub-
    group: str | None


def export_sessions(
    paths: Sequence[Path], root: Path, settings: ExportSettings
) -> Iterator[tuple[Path, Path]]:
    """Yields each session's folder with its file. All are checked before the first one is written.

    A BIDS folder that exists is added to, and none of its recordings is replaced.
    """
    task = _checked_label("--task", settings.task, "task-")
    entries = _entries(paths, settings)
    try:
        _check_root(root, entries)
        for entry in entries:
            yield (
                entry.session.folder,
                _exported_before(root, entry) or _write(root, entry, task, settings.mains_hz),
            )
    except OSError as error:
        raise RtszError(
            f"Cannot write to {root}: {error.strerror or error}. Give --bids another folder."
        ) from error


def _entries(paths: Sequence[Path], settings: ExportSettings) -> list[_Entry]:
    sessions = [read_session(path) for path in paths]
    given = [_checked_label("--subject", name, "sub-") for name in settings.subjects]
    subjects = _one_each("--subject", given, len(paths)) or _labels_by_folder(
        [each.folder for each in sessions]
    )
    groups = _one_each("--group", [_as_cell(group) for group in settings.groups], len(paths))
    entries = []
    for index, session in enumerate(sessions):
        recording = open_recording(session.folder, Overrides())
        recording.montage.require_enough(recording.info, 1)
        entries.append(_Entry(session, recording, subjects[index], groups[index] if groups else None))
    return entries


def _one_each(flag: str, values: list[str], session_count: int) -> list[str]:
    if len(values) not in (0, 1, session_count):
        raise RtszError(
            f"{flag} is given {len(values)} times for {session_count} sessions. Give it once for all, "
            "or once for each."
        )
    return values * session_count if len(values) == 1 else values


def _checked_label(flag: str, text: str, prefix: str) -> str:
    if not _LABEL.fullmatch(label := text.removeprefix(prefix)):
        raise RtszError(f"{flag} {text!r} is no BIDS label. Use up to 64 letters from A to Z, and digits.")
    return label


def _labels_by_folder(folders: Sequence[Path]) -> list[str]:
    """anna-visit1 and anna-visit2 are one subject, but anna/rest and bob/rest are two."""
    resolved = [folder.resolve() for folder in folders]
    labels: dict[str, str] = {}
    names = []
    for folder in resolved:
        is_ambiguous = any(other.name == folder.name and other != folder for other in resolved)
        name = bids_label(folder.name) or bids_label(folder.parent.name)
        name = name or person_name(f"{folder.parent.name}-{folder.name}" if is_ambiguous else folder.name)
        plain = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name.removeprefix("sub-")))[:60]
        taken = {comparable(label) for label in labels.values()}
        numbered = (f"{plain}{number:02}" for number in count(1))
        if not plain or comparable(plain) in taken:
            plain = next(label for label in numbered if comparable(label) not in taken)
        names.append(labels.setdefault(comparable(name), plain))
    return names


def _check_root(root: Path, entries: Sequence[_Entry]) -> None:
    if root.exists() and not (root.is_dir() and (is_bids(root) or not any(root.iterdir()))):
        raise RtszError(
            f"{root} exists and is no BIDS folder. Give --bids a new folder, or one that is BIDS."
        )
    check_writable(root / PARTICIPANTS_FILE)
    groups = {row["participant_id"]: row.get("group", "") for row in _participants(root)}
    spellings = {comparable(name): name for name in groups}
    for entry in entries:
        name = f"sub-{entry.subject}"
        if (other := spellings.setdefault(comparable(name), name)) != name:
            raise RtszError(f"{name} and {other} differ only in case, which BIDS forbids. Correct --subject.")
        known = groups.get(name, "")
        if entry.group and comparable(known) not in (*NOT_KNOWN, comparable(entry.group)):
            raise RtszError(
                f"{name} would be in both the groups {known} and {entry.group}. If {entry.session.folder} is "
                "of another person, name them with --subject."
            )
        groups[name] = entry.group or known


def _exported_before(root: Path, entry: _Entry) -> Path | None:
    """So that the same command can be run again after more sessions were recorded."""
    for path in root.glob("sub-*/eeg/*_eeg.json"):
        if _source_of(entry) in read_text(path):
            log.warning("%s is in %s already, and is not written again.", entry.session.folder, root)
            if path.name.startswith(f"sub-{entry.subject}_"):
                _set_group(root, entry, _participants(root))
            return path.with_suffix(".vhdr")
    return None


def _source_of(entry: _Entry) -> str:
    manifest = entry.session.manifest
    identity = (
        f"{manifest.started_utc.isoformat()} {manifest.stream.name} {entry.session.folder.resolve().name}"
    )
    return f"rtsz session {sha256(identity.encode(errors='replace')).hexdigest()[:16]}"


def _write(root: Path, entry: _Entry, task: str, mains_hz: float | None) -> Path:
    paths = (
        mne_bids.BIDSPath(entry.subject, task=task, run=run, datatype="eeg", suffix="eeg", root=root)
        for run in count(1)
    )
    taken = {path.name.rpartition("_")[0] for path in root.glob(f"sub-{entry.subject}/eeg/*_eeg.*")}
    path = next(each for each in paths if each.basename.rpartition("_")[0] not in taken)
    if not (root / "dataset_description.json").exists():
        root.mkdir(parents=True, exist_ok=True)
        made_by = [{"Name": "rtsz", "Version": version("rtsz")}]
        mne_bids.make_dataset_description(
            path=root, name=root.resolve().name, generated_by=made_by, verbose="error"
        )
    participants = _participants(root)
    with tempfile.TemporaryDirectory(prefix=".rtsz-", dir=root) as scratch:
        raw = _as_raw(Path(scratch), entry)
        raw.info["line_freq"] = mains_hz
        codes = {text: code for code, text in enumerate(dict.fromkeys(raw.annotations.description), 1)}
        # The run is a new one. Without `overwrite`, a subject's row in participants.tsv would be in the way.
        written = mne_bids.write_raw_bids(raw, path, event_id=codes or None, overwrite=True, verbose="error")
    synthetic = " The signal is synthetic." if entry.recording.info.synthetic else ""
    # mne-bids would name the maker of the file format.
    description = {"TaskDescription": f"Exported from {_source_of(entry)}.{synthetic}", "Manufacturer": "n/a"}
    mne_bids.update_sidecar_json(written.copy().update(extension=".json"), description, verbose="error")
    _set_group(root, entry, participants)
    return Path(written.fpath)


def _as_raw(folder: Path, entry: _Entry) -> Any:
    """A BrainVision copy with the electrodes' usual names. mne-bids copies it without loading the samples."""
    recording, info = entry.recording, entry.recording.info
    electrodes = {column: name for name, column in recording.montage.columns.items()}
    # A channel that was not used is no EEG to BIDS, and must not take the name of one that was.
    labels = tuple(
        electrodes.get(column)
        or (f"{label} unused" if label in recording.montage.columns else _as_cell(label))
        for column, label in enumerate(info.labels)
    )
    units = tuple(
        "microvolts" if column in electrodes and not microvolts_per_unit(unit) else unit
        for column, unit in enumerate(info.units)
    )
    if units != info.units:
        log.warning(
            "%s states no voltage for its electrodes, so microvolts are assumed.", entry.session.folder
        )
    with (folder / f"{_COPY_STEM}.eeg").open("wb") as file:
        for chunk in recording.chunks():
            file.write(chunk.astype(layout.SAMPLE_TYPE).tobytes())
    events = sorted(
        [(round(each.signal_time_s * info.rate_hz), "Comment", each.text) for each in recording.markers]
        + [(gap.before_sample, "New Segment", f"gap of {gap.duration_s:.3f} s") for gap in recording.gaps],
        key=lambda event: event[0],
    )
    lines = (marker_line(number, kind, text, sample) for number, (sample, kind, text) in enumerate(events, 2))
    for suffix, text in (
        (".vhdr", header_text(replace(info, labels=labels, units=units))),
        (
            ".vmrk",
            marker_file_start(entry.session.manifest.started_utc.astimezone(UTC)) + "".join(lines),
        ),
    ):
        renamed = re.sub(r"(?m)^(DataFile|MarkerFile)=eeg", rf"\1={_COPY_STEM}", text)
        (folder / f"{_COPY_STEM}{suffix}").write_bytes(renamed.encode(errors="replace"))
    others = [column for column in range(len(labels)) if column not in electrodes]
    raw = mne.io.read_raw_brainvision(folder / f"{_COPY_STEM}.vhdr", eog=(), misc=others, verbose="error")
    # MNE leaves out of its analyses whatever reaches across an annotation that starts with BAD.
    texts = [_as_cell(text) or "marker" if kind == "Comment" else f"BAD {text}" for _, kind, text in events]
    onsets_s = [sample / info.rate_hz for sample, _, _ in events]
    return raw.set_annotations(mne.Annotations(onsets_s, 0.0, texts), verbose="error")


def _as_cell(text: str) -> str:
    """Text that stays one cell of a TSV file, and that no spreadsheet takes for a formula."""
    plain = printable(" ".join(text.split())).replace('"', "'")
    return (
        f"'{plain}"
        if plain.startswith(("=", "+", "-", "@")) and not re.fullmatch(r"[-+][\d.]+", plain)
        else plain
    )


def _participants(root: Path) -> list[dict[str, str]]:
    path = root / PARTICIPANTS_FILE
    if not path.is_file():
        return []
    if not read_text(path).startswith("participant_id"):
        raise RtszError(
            f"{path} must start with the column participant_id, and have tabs between its columns."
        )
    return list(
        csv.DictReader(read_text(path).splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE, restval="n/a")
    )


def _set_group(root: Path, entry: _Entry, before: list[dict[str, str]]) -> None:
    """mne-bids blanks what it does not know of a subject, so what the table held `before` is put back."""
    rows = {row["participant_id"]: row for row in _participants(root)}
    for row in before:
        rows[row["participant_id"]] = rows.get(row["participant_id"], {}) | row
    if entry.group:
        rows[f"sub-{entry.subject}"]["group"] = entry.group
    columns = list(dict.fromkeys([*(name for row in (*before, *rows.values()) for name in row), "group"]))
    lines = [columns, *([row.get(name) or "n/a" for name in columns] for row in rows.values())]
    _replace(root / PARTICIPANTS_FILE, "".join("\t".join(line) + "\n" for line in lines))
    sidecar = (root / PARTICIPANTS_FILE).with_suffix(".json")
    described = json.loads(read_text(sidecar)) if sidecar.is_file() else {}
    described.setdefault("group", {"Description": "The participant's class, such as control or patient"})
    _replace(sidecar, json.dumps(described, indent=4, ensure_ascii=False) + "\n")


def _replace(path: Path, text: str) -> None:
    with staged(path) as draft:
        draft.write_bytes(text.encode(errors="replace"))
