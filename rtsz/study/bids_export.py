"""Writes sessions and studies into a BIDS folder, all or nothing. What the lab wrote there stays."""

import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC
from hashlib import sha256
from importlib.metadata import version
from itertools import count
from pathlib import Path

from rtsz.errors import RtszError, explaining
from rtsz.files.staging import SCRATCH_PREFIX, staged_together
from rtsz.files.text import comparable
from rtsz.montage.description import Overrides
from rtsz.sources.sessions.reader import Session
from rtsz.study.bids_run import DraftOf, add_rows, as_cell, write_json, write_run
from rtsz.study.folder import Recorded
from rtsz.study.participants import DESCRIPTION_FILE, Participants, is_bids, read_sidecar
from rtsz.study.recordings import gather, one_each, parts_of, task_of

log = logging.getLogger(__name__)

_LABEL = re.compile(r"[A-Za-z0-9]{1,64}")
_SESSION_DIGEST = re.compile(r"rtsz session ([0-9a-f]{16})")
_PERSON_KEY = "RtszPerson"


@dataclass(frozen=True)
class ExportSettings:
    """`subjects` and `groups` have no entry, one for all sessions, or one for each."""

    subjects: Sequence[str] = ()
    groups: Sequence[str] = ()
    task: str | None = None  # None: rest, or in a study what was done
    mains_hz: float | None = None
    unit: str | None = None


def export_sessions(paths: Sequence[Path], root: Path, settings: ExportSettings) -> list[tuple[Path, Path]]:
    """Each session's folder, with its file. Each part of a session is a run of its own."""
    if settings.task:
        _checked_label("--task", settings.task, "task-")
    labels = [_checked_label("--subject", name, "sub-") for name in settings.subjects]
    everyone = gather(paths, labels)
    groups = one_each("--group", settings.groups, len(everyone))
    advice = "Nothing there was changed. Free some space, or give --bids another folder."
    with explaining(f"Cannot write to {root}", advice):
        if root.exists() and not (root.is_dir() and (is_bids(root) or not any(_visible(root)))):
            raise RtszError(
                f"{root} exists and is no BIDS folder. Give --bids a new folder, or one that is BIDS."
            )
        with staged_together(root) as draft_of:
            export = _Export(root, settings, draft_of)
            written = [
                pair for each, group in zip(everyone, groups, strict=True) for pair in export.add(each, group)
            ]
            if not written:
                raise RtszError("There is no recording with samples to export.")
            export.finish()
    return written


class _Export:
    def __init__(self, root: Path, settings: ExportSettings, draft_of: DraftOf) -> None:
        self._root = root
        self._settings = settings
        self._draft_of = draft_of
        self._participants = Participants(root)
        self._headers: dict[str, Path] = {}  # by the session's digest
        self._labels: dict[str, str] = {}  # by the person's digest
        self._names: set[str] = set()  # of the people who got a label in this export
        self._added: set[Path] = set()
        files = [*root.glob("sub-*/eeg/*_eeg.*"), *root.glob("sub-*/ses-*/eeg/*_eeg.*")]
        self._stems = {path.name.rpartition("_")[0] for path in files}
        self._earlier = {comparable(_label_in(path)): _label_in(path) for path in files}
        self._spellings = dict(self._earlier)
        for path in (path for path in files if path.suffix == ".json"):
            sidecar = read_sidecar(path)
            if digest := _SESSION_DIGEST.search(str(sidecar.get("TaskDescription"))):
                self._headers[digest[1]] = path.with_suffix(".vhdr")
            if _PERSON_KEY in sidecar:
                self._labels[str(sidecar[_PERSON_KEY])] = _label_in(path)
        if not (root / DESCRIPTION_FILE).exists():
            made_by = [{"Name": "rtsz", "Version": version("rtsz")}]
            description = {"Name": root.resolve().name, "BIDSVersion": "1.9.0", "GeneratedBy": made_by}
            write_json(draft_of(root / DESCRIPTION_FILE), description | {"DatasetType": "raw"})

    def add(self, recorded: Recorded, group: str | None) -> Iterator[tuple[Path, Path]]:
        parts = list(parts_of(recorded))
        earlier = [self._headers[digest] for digest in map(_digest_of, parts) if digest in self._headers]
        label = _label_in(earlier[0]) if earlier else self._label_of(recorded)
        if recorded.origin:
            self._labels.setdefault(_person_of(recorded), label)
        visit = recorded.visit
        if parts and (recorded.origin or label == visit.subject):
            sex, group = (text and as_cell(text) for text in (visit.sex, group or visit.group))
            self._participants.add(label, visit.age, sex, group)
        for part in parts:
            header = self._headers.get(_digest_of(part)) or self._new_header(label, recorded, part)
            if header not in self._added and not self._write(part, recorded, header):
                log.warning("%s is in %s already, and is not written again.", part.folder, self._root)
            self._added.add(header)
            yield part.folder, header

    def finish(self) -> None:
        participants = self._participants
        sidecar = participants.path.with_suffix(".json")
        if not participants.path.exists() and not sidecar.exists():
            columns = {
                "age": {"Units": "year"},
                "group": {"Description": "The class, such as control or patient"},
            }
            write_json(self._draft_of(sidecar), columns)
        if participants.table.is_changed:
            participants.table.write(self._draft_of(participants.path), "\t", "n/a")

    def _label_of(self, recorded: Recorded) -> str:
        name = recorded.visit.subject
        if not recorded.origin:  # the user has chosen it
            if (other := self._spellings.setdefault(comparable(name), name)) != name:
                raise RtszError(f"sub-{name} and sub-{other} differ only in case. Correct --subject.")
            return name
        if label := self._labels.get(_person_of(recorded)):
            return label
        plain = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", name.removeprefix("sub-")))[:60]
        # A study says who its people are, so one whose id only looks like another's gets a number.
        is_taken = comparable(plain) in self._earlier and (plain == name or not recorded.visit.visit)
        if is_taken or comparable(name) in self._names:
            raise RtszError(
                f"There is a sub-{plain} already, and nothing shows that {recorded.folder} is of the "
                "same person. Say whose it is with --subject, or give --bids another folder."
            )
        numbered = (f"{plain or 'x'}{number:02}" for number in count(1))  # a bare 01 may be somebody's id
        label = plain
        while not label or comparable(label) in self._spellings:
            label = next(numbered)
        self._spellings[comparable(label)] = label
        self._names.add(comparable(name))
        return label

    def _new_header(self, label: str, recorded: Recorded, part: Session) -> Path:
        visit = recorded.visit.visit
        names = [f"sub-{label}", *([f"ses-{visit}"] if visit else [])]
        task = (self._settings.task or (task_of(part) if visit else "rest")).removeprefix("task-")
        stems = ("_".join([*names, f"task-{task}", f"run-{run}"]) for run in count(1))
        stem = next(each for each in stems if each not in self._stems)
        self._stems.add(stem)
        header = self._root.joinpath(*names, "eeg", f"{stem}_eeg.vhdr")
        self._headers[_digest_of(part)] = header
        return header

    def _write(self, part: Session, recorded: Recorded, header: Path) -> bool:
        recording = part.recording.resolved(Overrides(part.channels, unit=self._settings.unit))
        recording.montage.require_enough(recording.info, 1)
        synthetic = " The signal is synthetic." if recording.info.synthetic else ""
        prefix, _, rest = header.name.partition("_task-")
        sidecar = {
            "TaskName": rest.partition("_")[0],
            "TaskDescription": f"Exported from rtsz session {_digest_of(part)}.{synthetic}",
            "PowerLineFrequency": self._settings.mains_hz or "n/a",
        } | ({_PERSON_KEY: _person_of(recorded)} if recorded.origin else {})
        is_new = write_run(part, recording, header, sidecar, self._draft_of)
        started = part.manifest.started_utc.astimezone(UTC)
        scan = {"filename": f"eeg/{header.name}", "acq_time": f"{started:%Y-%m-%dT%H:%M:%S.%f}Z"}
        add_rows(header.parents[1] / f"{prefix}_scans.tsv", [scan], self._draft_of)
        return is_new


def _visible(folder: Path) -> Iterator[Path]:
    """Without what a killed export left."""
    return (path for path in folder.iterdir() if not path.name.startswith(SCRATCH_PREFIX))


def _checked_label(flag: str, text: str, prefix: str) -> str:
    if not _LABEL.fullmatch(label := text.removeprefix(prefix)):
        raise RtszError(f"{flag} {text!r} is no BIDS label. Use up to 64 letters from A to Z, and digits.")
    return label


def _label_in(path: Path) -> str:
    return path.name.removeprefix("sub-").partition("_")[0]


def _digest_of(session: Session) -> str:
    """Runs store it, so that the same command can be run again after more was recorded."""
    manifest = session.manifest
    return _digest(
        f"{manifest.started_utc.isoformat()} {manifest.stream.name} {session.folder.resolve().name}"
    )


def _person_of(recorded: Recorded) -> str:
    return _digest(f"{recorded.origin} {comparable(recorded.visit.subject)}")


def _digest(text: str) -> str:
    return sha256(text.encode(errors="replace")).hexdigest()[:16]
