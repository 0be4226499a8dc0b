"""Turns what MNE has opened into a recording, which is read a chunk at a time."""

import logging
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.montage.description import BAD_CHANNEL, SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.sources.formats.annotations import Annotation, annotated, annotated_gaps, sample_at
from rtsz.sources.formats.foreign_readers import reporting_errors, reporting_problems
from rtsz.sources.in_memory import CHUNK_SAMPLES, array_recording
from rtsz.sources.limits import check_rate
from rtsz.sources.markers import code_of
from rtsz.sources.recording import Gap, Marker, Recording

log = logging.getLogger(__name__)

_FILLED_IN = "BAD_ACQ_SKIP"  # MNE puts zeros where the amplifier paused


def read_through_mne(
    path: Path, format_name: str, read: Callable[..., Any], **arguments: object
) -> Recording:
    """`read` gives a recording, or what MNE has opened."""
    with reporting_problems(str(path), format_name), mne.use_log_level("warning"):
        opened = read(path, **arguments)
        recording = opened if isinstance(opened, Recording) else mne_recording(opened, str(path))
    return replace(recording, info=replace(recording.info, name=path.stem), format=format_name)


def mne_recording(data: Any, name: str, states_units: bool = True, volts_a_unit: float = 1.0) -> Recording:
    """Wrap an `mne.io.Raw` or `mne.Epochs`. Voltages become microvolts.

    Where the file states no units and types, MNE makes them up, and they are dropped again.
    `volts_a_unit` is for a reader that does not give the volts that it says.
    """
    if not isinstance(data, mne.io.BaseRaw | mne.BaseEpochs):
        raise RtszError(f"{name} holds averages, not a recording. Give the continuous EEG.")
    volt = mne.io.constants.FIFF.FIFF_UNIT_V
    kinds = data.get_channel_types()
    is_voltage = [
        states_units and channel["unit"] == volt and kind != "stim"
        for channel, kind in zip(data.info["chs"], kinds, strict=True)
    ]
    # Of EGI's events MNE makes both annotations and a channel for each kind.
    noted = set(data.annotations.description) if data.annotations is not None else set()
    kinds = [
        "a copy of annotations" if kind == "stim" and label in noted else kind
        for label, kind in zip(data.ch_names, kinds, strict=True)
    ]
    bad = data.info["bads"]
    info = SignalInfo(
        name,
        float(data.info["sfreq"]),
        labels=tuple(data.ch_names),
        units=tuple("microvolts" if each else "" for each in is_voltage),
        channel_types=tuple(
            BAD_CHANNEL if label in bad else kind if states_units else ""
            for label, kind in zip(data.ch_names, kinds, strict=True)
        ),
    )
    check_rate(name, info.rate_hz)
    if bad:
        log.warning("%s marks channels as bad, which are left out: %s.", name, list_names(bad))
    wrap = _epochs_recording if isinstance(data, mne.BaseEpochs) else _raw_recording
    return wrap(data, info, np.where(is_voltage, 1e6 * volts_a_unit, 1.0))


def _epochs_recording(epochs: Any, info: SignalInfo, scales: FloatArray) -> Recording:
    data = epochs.get_data(copy=False, verbose="warning")
    count, channel_count, length = data.shape
    log.warning(
        "%s is not continuous: it holds %d epochs of %.3g s, which are read with a gap between them.",
        *(info.name, count, length / info.rate_hz),
    )
    texts = {code: code_of(text) or str(text) for text, code in epochs.event_id.items()}
    event_s = float(np.clip(-epochs.tmin, 0, (length - 1) / info.rate_hz))
    return replace(
        array_recording(info, data.transpose(0, 2, 1).reshape(-1, channel_count) * scales),
        markers=tuple(
            Marker(index * length / info.rate_hz + event_s, texts.get(code, str(code)), code=str(code))
            for index, code in enumerate(epochs.events[:, 2])
        ),
        gaps=tuple(Gap(index * length, 0.0) for index in range(1, count)),
    )


def _raw_recording(raw: Any, info: SignalInfo, scales: FloatArray) -> Recording:
    rate_hz = info.rate_hz
    end = _readable_count(raw)
    notes = raw.annotations
    annotations = [
        Annotation(float(onset_s - raw.first_time), float(duration_s), str(text), tuple(labels))
        for onset_s, duration_s, text, labels in zip(
            notes.onset, notes.duration, notes.description, notes.ch_names, strict=True
        )
    ]
    breaks = annotated_gaps(annotations, rate_hz, end)
    skips = [
        range(max(sample_at(onset_s, rate_hz), 0), min(sample_at(onset_s + duration_s, rate_hz), end))
        for onset_s, duration_s, text, _ in annotations
        if text == _FILLED_IN
    ]
    # Nihon Kohden's reader cannot read across a break.
    edges = {0, end, *(gap.before_sample for gap in breaks)}
    edges |= {edge for skip in skips if skip for edge in (skip.start, skip.stop)}
    stretches = [(a, b) for a, b in pairwise(sorted(edges)) if not any(a in skip for skip in skips)]

    def chunks() -> Iterator[FloatArray]:
        for first, stop in stretches:
            for start in range(first, stop, CHUNK_SAMPLES):
                # A bad scale gives NaN.
                with reporting_errors(info.name, "a recording"), np.errstate(all="ignore"):
                    data = raw.get_data(start=start, stop=min(start + CHUNK_SAMPLES, stop), verbose="error")
                    chunk = np.ascontiguousarray(data.T) * scales
                yield chunk

    def moved(note: Annotation) -> Annotation:
        before_s = _skipped(skips, note.onset_s * rate_hz) / rate_hz
        within_s = _skipped(skips, (note.onset_s + note.duration_s) * rate_hz) / rate_hz - before_s
        duration_s = 0.0 if note.text == _FILLED_IN else note.duration_s - within_s
        return Annotation(note.onset_s - before_s, duration_s, note.text, note.labels)

    sample_count = sum(stop - start for start, stop in stretches)
    gaps = (
        Gap(skip.start - round(_skipped(skips, skip.start)), len(skip) / rate_hz, is_pause=True)
        for skip in skips
        if skip
    )
    recording = Recording(info, chunks, sample_count).with_gaps(gaps)
    recording = annotated(recording, [moved(note) for note in annotations if note.onset_s * rate_hz <= end])
    return recording.with_unread(info.name, int(raw.n_times) - end, "is cut short")


def _skipped(skips: Sequence[range], sample: float) -> float:
    return sum(min(max(sample - skip.start, 0), len(skip)) for skip in skips)


def _readable_count(raw: Any) -> int:
    """A header may promise more than its file holds, which MNE finds out only when it gets there."""

    def is_lacking(sample: int) -> bool:
        try:
            raw.get_data(start=sample, stop=sample + 1, verbose="error")
        except (ValueError, RuntimeError, IndexError, AssertionError, OSError):
            if not sample:
                raise
            return True
        return False

    count = int(raw.n_times)
    return bisect_left(range(count), True, key=is_lacking) if count and is_lacking(count - 1) else count
