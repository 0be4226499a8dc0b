"""What BIDS keeps beside a recording: its events, and which channels are bad or are not EEG."""

import logging
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import read_text
from rtsz.montage.description import BAD_CHANNEL, SignalInfo
from rtsz.montage.electrodes import electrode_name, list_names
from rtsz.sources.formats.annotations import Annotation, annotated
from rtsz.sources.formats.tables.cells import decimal_mark, is_missing, parse_number, tidy
from rtsz.sources.formats.tables.layout import split_line
from rtsz.sources.markers import code_of, in_order, merge_repeats
from rtsz.sources.recording import Recording

log = logging.getLogger(__name__)

_FOLDERS_TO_ROOT = 4  # eeg, ses-*, sub-* and the data set


def with_sidecars(recording: Recording, path: Path) -> Recording:
    """As the file's channels.tsv and events.tsv amend it, if it has them."""
    if sidecar := _find_sidecar(path, "channels"):
        recording = replace(recording, info=_with_channels(recording.info, path, sidecar))
    sidecar = _find_sidecar(path, "events")
    return _with_events(recording, sidecar) if sidecar else recording


def _with_events(recording: Recording, sidecar: Path) -> Recording:
    """The sidecar is the curated list, so it replaces the file's own markers."""
    rows = _read_rows(sidecar, "onset")
    mark = decimal_mark(row[key] for row in rows for key in ("onset", "duration") if key in row) or "."
    values = defaultdict[str | None, set[str]](set)  # by trial type
    for row in rows:
        values[row.get("trial_type")].add(row.get("value", ""))
    events = []
    for row in rows:
        try:
            onset_s, duration_s = (parse_number(row.get(key, "0"), mark) for key in ("onset", "duration"))
        except ValueError:
            raise RtszError(
                f"{sidecar} has an event with the onset {row['onset'][:20]!r} and the duration "
                f"{row.get('duration', 'n/a')[:20]!r}, where seconds such as 12.5 are needed. Correct it."
            ) from None
        kind = row.get("trial_type")
        value = row.get("value", "")
        # As in MNE-BIDS, the value is added where the type alone does not tell the events apart.
        text = f"{kind}/{value}" if kind and value and len(values[kind]) > 1 else kind or value
        if 0 <= onset_s <= recording.duration_s:
            text = text or row.get("event_type", "event")
            events.append((Annotation(onset_s, duration_s, text), code_of(text) or code_of(value) or value))
    if outside := len(rows) - len(events):
        log.warning("%s has %d events before or after its EEG, which are left out.", sidecar, outside)
    if not events:
        return recording
    triggers = [marker for marker in recording.markers if marker.is_exact]
    recording = annotated(recording, [annotation for annotation, _ in events])
    markers = [
        replace(marker, origin="sidecar", code=code or None, source=sidecar.name)
        for marker, (_, code) in zip(recording.markers, events, strict=True)
    ]
    merged, _ = merge_repeats(markers, triggers, recording.info.rate_hz)
    return replace(recording, markers=in_order(merged))


def _with_channels(info: SignalInfo, path: Path, sidecar: Path) -> SignalInfo:
    rows = _read_rows(sidecar, "name")
    by_name = {_key(row["name"]): row for row in rows}
    labels = info.labels
    matched = [by_name.get(_key(label), {}) for label in info.labels]
    if not any(matched) and len(rows) == len(labels):
        labels = tuple(row["name"] for row in rows)
        matched = rows
        log.warning("%s names the channels of %s, in order: %s.", sidecar, path.name, list_names(labels))
    elif strays := [row["name"] for row in rows if row not in matched and _is_bad(row)]:
        log.warning("%s marks %s as bad, which %s lacks.", sidecar, list_names(strays), path.name)
    if bad := [label for label, row in zip(labels, matched, strict=True) if _is_bad(row)]:
        log.warning(
            "%s marks %s as bad, so %s left out.",
            sidecar.name,
            list_names(bad),
            "it is" if len(bad) == 1 else "they are",
        )
    types = map(info.type_of, range(len(labels)))
    return replace(
        info,
        labels=labels,
        units=tuple(unit or row.get("units", "") for unit, row in zip(info.units, matched, strict=True)),
        channel_types=tuple(
            BAD_CHANNEL if kind == BAD_CHANNEL or _is_bad(row) else row.get("type", kind)
            for kind, row in zip(types, matched, strict=True)
        ),
    )


def _is_bad(row: dict[str, str]) -> bool:
    return row.get("status", "").casefold() == "bad"


def _key(label: str) -> str:
    return electrode_name(label) or label.strip().casefold()


def _find_sidecar(path: Path, kind: str) -> Path | None:
    """BIDS lets a file inherit a sidecar that has fewer entities in its name, or lies further up."""
    entities = path.name.split("_")[:-1]
    for folder in path.absolute().parents[:_FOLDERS_TO_ROOT]:
        fitting = [
            each
            for each in folder.glob(f"*{kind}.[tT][sS][vV]")
            if set(each.name.split("_")[:-1]) <= set(entities)
        ]
        if fitting:
            return max(fitting, key=lambda each: each.name.count("_"))
        if (folder / "dataset_description.json").exists():
            break
    return None


def _read_rows(path: Path, required: str) -> list[dict[str, str]]:
    """Without the cells that are empty or `n/a`, and without the rows that lack the `required` one."""
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines):
        separator = next((mark for mark in "\t;,|" if mark in line), " ")
        header = [tidy(cell).casefold().replace(" ", "_") for cell in split_line(line, separator)]
        if required in header:
            cells = (zip(header, split_line(each, separator), strict=False) for each in lines[number + 1 :])
            rows = [{key: tidy(cell) for key, cell in row if not is_missing(cell)} for row in cells]
            return [row for row in rows if required in row]
    raise RtszError(f"{path} has no column called {required}, which BIDS requires. Correct its first line.")
