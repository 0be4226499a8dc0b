"""EDF and BDF. They are read here, since importing MNE takes longer than reading an hour of them."""

import logging
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.text import decode_text
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names, mentions_electrode
from rtsz.montage.roles import role_by_name
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.formats.annotations import Annotation, annotated
from rtsz.sources.formats.foreign_readers import damaged
from rtsz.sources.in_memory import CHUNK_SAMPLES
from rtsz.sources.limits import check_channel_count, check_rate
from rtsz.sources.recording import Gap, Recording

log = logging.getLogger(__name__)

_BLOCK_BYTES = 256  # of the fixed header, and of each signal's
# A table may start with a padded 0 too, but has no header length and no date at these places.
_SIGNATURE = re.compile(rb"(?:0[ \0]{7}|\xffBIOSEMI)[^\n]{176}[ \d]{3}[ \d\0]{5}[^\n]{64}", re.DOTALL)
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_SHIFT_JIS_MICROVOLTS = b"\x83\xcaV"
_ANNOTATION_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?)?)?\x14([^\x00]*)")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    physical_range: tuple[float, float]
    digital_range: tuple[float, float]
    samples_per_record: int
    first_sample: int  # within a record


@dataclass(frozen=True)
class _Header:
    sample_bytes: int
    is_discontinuous: bool
    record_s: float
    stated_records: int  # -1 while it is being recorded
    signals: tuple[_Signal, ...]

    @property
    def size_bytes(self) -> int:
        return _BLOCK_BYTES * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)


def is_edf(head: bytes) -> bool:
    """Writers put all sorts of things in place of the version. The header's own length gives it away."""
    size, count = (head[start:stop].strip(b"\0 ") for start, stop in ((184, 192), (252, 256)))
    is_consistent = size.isdigit() and count.isdigit() and int(size) == _BLOCK_BYTES * (int(count) + 1)
    return is_consistent or _SIGNATURE.match(head) is not None


def is_bdf(head: bytes) -> bool:
    return head[0] == 0xFF or head[1:8] == b"BIOSEMI" or head[192:197] in (b"24BIT", b"BDF+C", b"BDF+D")


def read_edf(path: Path) -> Recording:
    header = _read_header(path)
    record_count = (path.stat().st_size - header.size_bytes) // max(header.record_bytes, 1)
    if not header.record_bytes or record_count < 1:
        raise damaged(path, "it has no whole record of samples")
    signals = [signal for signal in header.signals if signal.label not in _ANNOTATION_LABELS]
    length = _eeg_samples_per_record(path, signals)
    signals = _usable(path, signals, length)
    rate_hz = length / header.record_s
    check_rate(str(path), rate_hz)
    info = SignalInfo(
        path.stem,
        rate_hz,
        labels=tuple(signal.label for signal in signals),
        units=tuple("microvolts" if microvolts_per_unit(signal.unit) else signal.unit for signal in signals),
        channel_types=tuple("stim" if role_by_name(each.label) == "trigger" else "eeg" for each in signals),
    )
    gains, offsets = _calibration(path, signals, is_bdf=header.sample_bytes == 3)

    def chunks() -> Iterator[FloatArray]:
        step = max(CHUNK_SAMPLES // length, 1)
        for start in range(0, record_count, step):
            records = _read_records(path, header, start, min(step, record_count - start))
            counts = np.stack([_counts_of(signal, records, length) for signal in signals], axis=-1)
            with np.errstate(all="ignore"):  # a damaged range gives NaN or infinity
                chunk = counts.reshape(-1, len(signals)) * gains
                chunk += offsets
            yield chunk

    annotations, pauses = _annotations_and_pauses(path, header, record_count, length)
    recording = annotated(Recording(info, chunks, record_count * length, gaps=pauses), annotations)
    return recording.with_unread(path, (header.stated_records - record_count) * length, "is cut short")


def _read_header(path: Path) -> _Header:
    def number(field: bytes, meaning: str) -> float:
        try:
            value = float(_text(field).replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise damaged(path, f"its header has {_text(field)!r} for {meaning}")
        return value

    with path.open("rb") as file:
        fixed = file.read(_BLOCK_BYTES)
        count = int(number(fixed[252:256], "the number of channels"))
        check_channel_count(str(path), count)
        fields = file.read(max(count, 0) * _BLOCK_BYTES)
    if count < 1 or len(fields) < count * _BLOCK_BYTES:
        raise damaged(path, "its header is cut off")
    signals = []
    first_sample = 0
    for index in range(count):
        label = _text(fields[16 * index : 16 * index + 16])
        unit, *limits, length = (
            fields[start * count + 8 * index :][:8] for start in (96, 104, 112, 120, 128, 216)
        )
        is_text = label in _ANNOTATION_LABELS
        low, high, lowest, highest = (
            0.0 if is_text else number(each, f"the range of {label}") for each in limits
        )
        samples = int(number(length, f"the number of samples of {label}"))
        if samples < 0:
            raise damaged(path, f"its header gives {label} {samples} samples")
        unit_name = _text(unit.replace(_SHIFT_JIS_MICROVOLTS, b"uV"))
        signals.append(_Signal(label, unit_name, (low, high), (lowest, highest), samples, first_sample))
        first_sample += samples
    record_s = number(fixed[244:252], "the length of a record")
    if not record_s and any(signal.label not in _ANNOTATION_LABELS for signal in signals):
        log.warning("%s gives its records no length, so 1 s is assumed. If that is wrong, give --rate.", path)
    stated = _text(fixed[236:244])
    return _Header(
        3 if is_bdf(fixed) else 2,
        fixed[195:197] == b"+D",
        record_s or 1.0,
        int(stated) if stated.isdecimal() else -1,
        tuple(signals),
    )


def _eeg_samples_per_record(path: Path, signals: Sequence[_Signal]) -> int:
    if not signals:
        raise RtszError(f"{path} holds annotations but no signal. Give the file of the recording itself.")
    counts = Counter(signal.samples_per_record for signal in signals if mentions_electrode(signal.label))
    return counts.most_common(1)[0][0] if counts else max(signal.samples_per_record for signal in signals)


def _usable(path: Path, signals: Sequence[_Signal], length: int) -> list[_Signal]:
    usable = [
        each
        for each in signals
        if each.samples_per_record == length or (each.samples_per_record and _holds_codes(each))
    ]
    if labels := [signal.label for signal in signals if signal not in usable]:
        log.warning("%s has channels at another rate than its EEG, left out: %s.", path, list_names(labels))
    return usable


def _counts_of(signal: _Signal, records: NDArray[np.signedinteger], length: int) -> NDArray[np.signedinteger]:
    """(records, length). Slower codes are held. Of faster ones the highest counts, so no pulse is missed."""
    count = signal.samples_per_record
    own = records[:, signal.first_sample : signal.first_sample + count]
    return own if count == length else np.maximum.reduceat(own, np.arange(length) * count // length, axis=1)


def _holds_codes(signal: _Signal) -> bool:
    return role_by_name(signal.label) in ("trigger", "marker")


def _calibration(path: Path, signals: Sequence[_Signal], is_bdf: bool) -> tuple[FloatArray, FloatArray]:
    """The gains and offsets from stored counts to microvolts, or to the unit of what is no voltage."""
    gains = []
    offsets = []
    undefined = []
    for signal in signals:
        low, high = signal.physical_range
        lowest, highest = signal.digital_range
        if is_bdf and signal.label.lower() == "status" and low < 0:  # bits, whatever range they are given
            low, high = signal.digital_range
        gain = (high - low or 1.0) / (highest - lowest or 1.0)
        scale = 1.0 if _holds_codes(signal) else microvolts_per_unit(signal.unit) or 1.0
        gains.append(gain * scale)
        offsets.append((low - lowest * gain) * scale)
        undefined += [signal.label] if low == high or lowest == highest else []
    if undefined:
        log.warning("%s gives no range for %s, so their scale is unknown.", path, list_names(undefined))
    return np.array(gains), np.array(offsets)


def _read_records(path: Path, header: _Header, first: int, count: int) -> NDArray[np.signedinteger]:
    """(records, the samples of one signal after another)."""
    try:
        with path.open("rb") as file:
            file.seek(header.size_bytes + first * header.record_bytes)
            content = file.read(count * header.record_bytes)
    except OSError as error:
        raise RtszError(f"Cannot read {path} any more: {error.strerror}.") from error
    if len(content) < count * header.record_bytes:
        raise RtszError(f"{path} became shorter while it was read. Wait until it is written.")
    if header.sample_bytes == 2:
        return np.frombuffer(content, "<i2").reshape(count, -1)
    # Each 24-bit number with the byte before it, which the shift drops again while it keeps the sign.
    padded: NDArray[np.int32] = np.ndarray(len(content) // 3, "<i4", b"\0" + content, strides=(3,))
    return (padded >> 8).reshape(count, -1)


def _annotations_and_pauses(
    path: Path, header: _Header, record_count: int, length: int
) -> tuple[list[Annotation], tuple[Gap, ...]]:
    """Onsets are counted in samples, so the pauses of EDF+D do not add to them."""
    records = list(_annotations_by_record(path, header, record_count))
    notes = sorted((note for record in records for note in record if note[2]), key=lambda note: note[0])
    if not header.is_discontinuous:
        start_s = records[0][0][0] if records and records[0] and not records[0][0][2] else 0.0
        shifted = [note._replace(onset_s=note.onset_s - start_s) for note in notes]
        return [note for note in shifted if 0 <= note[0] <= record_count * header.record_s], ()
    if not records or not all(records):
        raise damaged(path, "it is discontinuous, but a record does not say when it starts")
    starts_s = np.array([record[0][0] for record in records])
    pauses_s = np.diff(starts_s) - header.record_s
    rounding_s = max(header.record_s / length, 0.002)
    gaps = tuple(
        Gap((int(each) + 1) * length, float(pauses_s[each]), is_pause=True)
        for each in np.flatnonzero(pauses_s > rounding_s)
    )
    placed = []
    for onset_s, duration_s, text, _ in notes:
        record = max(int(np.searchsorted(starts_s, onset_s, side="right")) - 1, 0)
        within_s = float(np.clip(onset_s - starts_s[record], 0, header.record_s))
        placed.append(Annotation(record * header.record_s + within_s, duration_s, text))
    return placed, gaps


def _annotations_by_record(path: Path, header: _Header, record_count: int) -> Iterator[list[Annotation]]:
    """A record's first annotation has no text, and says when the record starts."""
    signals = [signal for signal in header.signals if signal.label in _ANNOTATION_LABELS]
    first_byte = header.size_bytes
    record_bytes = header.record_bytes
    with path.open("rb", buffering=0) as file:
        for record in range(record_count if signals else 0):
            content = b""
            for signal in signals:
                file.seek(first_byte + record * record_bytes + signal.first_sample * header.sample_bytes)
                content += file.read(signal.samples_per_record * header.sample_bytes) + b"\0"
            # Nihon Kohden leaves out the zero that ends the record's start.
            content = re.sub(rb"\x14\x14(?=[+-]\d)", b"\x14\x14\0", content)
            yield [
                Annotation(float(onset), float(duration or 0), decode_text(text))
                for onset, duration, texts in _ANNOTATION_LIST.findall(content)
                for text in texts.split(b"\x14")
            ]


def _text(field: bytes) -> str:
    """Some writers pad with zeros, or leave what was in memory after a zero."""
    return decode_text(field.lstrip(b"\0").partition(b"\0")[0]).strip()
