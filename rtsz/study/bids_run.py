"""Writes one recording as a BIDS run: BrainVision, with its sidecars.

mne-bids cannot write it: it would call an unknown scale microvolts, read the markers in the locale's
encoding, and rewrite the lab's list of participants.
"""

import json
import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path

from rtsz.files.spreadsheet import inert
from rtsz.files.table import Table
from rtsz.montage.description import SignalInfo
from rtsz.montage.units import ARBITRARY, microvolts_per_unit
from rtsz.sources.markers import code_of
from rtsz.sources.recording import Recording
from rtsz.sources.sessions import brainvision, layout
from rtsz.sources.sessions.reader import Session
from rtsz.study.participants import read_sidecar

DraftOf = Callable[[Path], Path]

_COMPARED_BYTES = 2**16
_FIRST_TEXT_CODE = 10001  # where MNE starts to number the markers that are no codes


def write_run(
    session: Session, recording: Recording, header: Path, sidecar: Mapping[str, object], draft_of: DraftOf
) -> bool:
    """Writes what the run lacks, and says whether there was any. `recording` is the session's, resolved.

    A run that was exported in mid-recording gets its end. The header comes last, since readers look for it.
    """
    samples = header.with_suffix(".eeg")
    source = session.folder / layout.SAMPLES_FILE
    row_bytes = len(recording.info.labels) * layout.SAMPLE_TYPE.itemsize
    count = recording.sample_count or 0
    known_count = samples.stat().st_size // row_bytes if header.exists() and samples.exists() else 0
    if known_count and (known_count >= count or not _start_alike(samples, source, known_count * row_bytes)):
        return False
    info = _exported_info(recording)
    stem = header.stem.removesuffix("_eeg")
    described = {**sidecar, **_description(recording)} | read_sidecar(header.with_suffix(".json"))
    write_json(draft_of(header.with_suffix(".json")), described | {"RecordingDuration": session.duration_s})
    if not (channels := header.with_name(f"{stem}_channels.tsv")).exists():
        add_rows(channels, _channel_rows(recording, info), draft_of)
    events = sorted(
        [(round(each.signal_time_s * info.rate_hz), "Comment", each.text) for each in recording.markers]
        + [(gap.before_sample, "New Segment", f"gap of {gap.duration_s:.3f} s") for gap in recording.gaps],
        key=lambda event: event[0],
    )
    # A marker that was ahead of its sample stood on the last one.
    new_events = [row for row in _event_rows(events, info.rate_hz) if int(row["sample"]) >= known_count - 1]
    add_rows(header.with_name(f"{stem}_events.tsv"), new_events, draft_of, key=("onset", "trial_type"))
    markers = brainvision.marker_file_start(session.manifest.started_utc.astimezone(UTC), header.stem)
    for number, (sample, kind, text) in enumerate(events, 2):
        markers += brainvision.marker_line(number, kind, text, sample)
    # MNE opens this file in the locale's encoding. events.tsv has the texts as they were.
    draft_of(header.with_suffix(".vmrk")).write_bytes(markers.encode("ascii", "backslashreplace"))
    with shutil.copyfile(source, draft_of(samples)).open("rb+") as file:
        file.truncate(count * row_bytes)
    if not header.exists():
        draft_of(header).write_bytes(brainvision.header_text(info, header.stem).encode(errors="replace"))
    return True


def add_rows(
    path: Path, rows: Sequence[Mapping[str, str]], draft_of: DraftOf, key: Sequence[str] = ()
) -> None:
    """Adds the rows that the table, or its draft, lacks: by the `key` columns, or else by the first."""
    if not rows:
        return
    key = key or list(rows[0])[:1]
    draft = draft_of(path)
    table = Table(draft if draft.exists() else path, "BIDS table", key[:1])
    known = {tuple(row.cells.get(name) for name in key) for row in table.rows}
    for row in rows:
        if tuple(row[name] for name in key) not in known:
            table.fill(None, row)
    if table.is_changed:
        table.write(draft, "\t", "n/a")


def write_json(path: Path, content: Mapping[str, object]) -> None:
    path.write_bytes(json.dumps(content, indent=4).encode() + b"\n")


def as_cell(text: str) -> str:
    """Text that stays one cell of a TSV file, and that no spreadsheet takes for a formula."""
    plain = " ".join(text.split()).replace('"', "'")
    return plain if re.fullmatch(r"[-+][\d.]+", plain) else inert(plain)


def _start_alike(first: Path, second: Path, size_bytes: int) -> bool:
    """False if the lab has put other samples in the run's place."""
    with first.open("rb") as one, second.open("rb") as other:
        return one.read(min(size_bytes, _COMPARED_BYTES)) == other.read(min(size_bytes, _COMPARED_BYTES))


def _exported_info(recording: Recording) -> SignalInfo:
    """A channel that was not used is no EEG to BIDS, and must not take the name of one that was."""
    info = recording.info
    electrodes = {column: name for name, column in recording.montage.columns.items()}
    labels = tuple(
        electrodes.get(column)
        or (f"{label} unused" if label in recording.montage.columns else as_cell(label))
        for column, label in enumerate(info.labels)
    )
    units = tuple(unit if microvolts_per_unit(unit) else ARBITRARY for unit in info.units)
    return replace(info, labels=labels, units=units)


def _description(recording: Recording) -> dict[str, object]:
    return {
        "SamplingFrequency": recording.info.rate_hz,
        "EEGReference": "n/a",
        "SoftwareFilters": "n/a",
        "RecordingType": "discontinuous" if recording.gaps else "continuous",
        "EEGChannelCount": len(recording.montage.columns),
        "MiscChannelCount": len(recording.info.labels) - len(recording.montage.columns),
    }


def _channel_rows(recording: Recording, info: SignalInfo) -> list[dict[str, str]]:
    rows = []
    for column, name in enumerate(brainvision.channel_names(info)):
        is_electrode = column in recording.montage.columns.values()
        unscaled = "arbitrary" if is_electrode else "n/a"
        rows.append(
            {
                "name": name.replace(r"\1", ","),
                "type": "EEG" if is_electrode else "MISC",
                "units": "µV" if microvolts_per_unit(info.units[column]) else unscaled,
                "status": "good",
            }
        )
    return rows


def _event_rows(events: Sequence[tuple[int, str, str]], rate_hz: float) -> list[dict[str, str]]:
    codes = [code_of(text) for _, _, text in events]
    first_free = max([_FIRST_TEXT_CODE, *(int(code) + 1 for code in codes if code)])
    text_codes: dict[str, str] = {}
    rows = []
    for (sample, kind, text), code in zip(events, codes, strict=True):
        if code:
            name = f"Stimulus/S{code:>3}"  # the name that MNE turns into this code
        else:
            # MNE leaves out of its analyses whatever reaches across an annotation that starts with BAD.
            name = as_cell(text) or "marker" if kind == "Comment" else f"BAD {text}"
            code = text_codes.setdefault(name, str(first_free + len(text_codes)))
        cells = {
            "onset": sample / rate_hz,
            "duration": 0,
            "trial_type": name,
            "value": code,
            "sample": sample,
        }
        rows.append({column: str(cell) for column, cell in cells.items()})
    return rows
