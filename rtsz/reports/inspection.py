"""How a source was understood, and what its signal is like: the content of `rtsz inspect`."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import WINDOW_S
from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.montage.units import UnitCheck, microvolts_per_unit
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.quality.faults import CLEAN, FLAT, MISSING, NAMES
from rtsz.sources.markers import MarkerOrigin
from rtsz.sources.recording import STREAM_FORMAT, Gap, Marker, Recording

_MEASURED_S = 300.0
_PIECE_S = 1.0
_SETTLING_S = 1.0  # the filters ring at the start


@dataclass(frozen=True)
class ColumnReport:
    number: int
    label: str  # the source's own
    electrode: str | None  # None if the column is not used
    reason: str
    unit: str
    amplitude: float | None  # in microvolts if the unit is a voltage
    faults: dict[str, float]  # the share of the time that each takes


@dataclass(frozen=True)
class MarkerSource:
    origin: MarkerOrigin
    name: str  # of the channel, column, stream or sidecar
    count: int


@dataclass(frozen=True)
class Inspection:
    source: str
    format: str
    profile: str | None
    rate_hz: float
    samples: int
    duration_s: float
    unread_samples: int
    unit: str | None  # of the electrodes, if they have one and the same
    synthetic: bool
    electrodes: tuple[str, ...]
    gaps: tuple[Gap, ...]
    markers: tuple[Marker, ...]
    marker_sources: tuple[MarkerSource, ...]
    stamp_jitter_ms: float | None  # from peak to peak; None without timestamps
    marked_bad_s: float
    measured_s: float  # how much of the signal the amplitudes and faults are from
    columns: tuple[ColumnReport, ...]
    problems: tuple[str, ...]  # what stands in the way of a score
    warnings: tuple[str, ...] = ()


def inspect_recording(source: str, recording: Recording) -> Inspection:
    """`recording` is resolved."""
    info = recording.info
    montage = recording.montage
    start = _start_of(recording)
    amplitudes, faults = _amplitudes_and_dead_shares(start)
    problems: list[str] = []
    try:
        electrode_faults, problems = _judge_electrodes(start)
        faults |= electrode_faults
    except RtszError as error:
        problems = [str(error).removesuffix(INSPECT_HINT).strip()]
    edges = [0, *(gap.before_sample for gap in recording.gaps), recording.sample_count or 0]
    if recording.format != STREAM_FORMAT and np.diff(edges).max() < WINDOW_S * info.rate_hz:
        problems.append(f"No unbroken stretch of it fills the {WINDOW_S:g} s window of a score.")
    if recording.wrong_rate:
        problems = [f"The rate is wrong: {recording.wrong_rate}. Give the true one with --rate."]
    if not recording.sample_count:
        problems.append("It sent no samples.")
    columns = tuple(
        ColumnReport(
            index + 1,
            column.own_label,
            column.electrode,
            column.reason,
            info.units[index],
            amplitude * (microvolts_per_unit(info.units[index]) or 1.0) if math.isfinite(amplitude) else None,
            faults[index],
        )
        for index, (column, amplitude) in enumerate(zip(montage.readings, amplitudes, strict=True))
    )
    units = {info.units[index] for index in montage.columns.values() or range(len(columns))}
    sources = Counter((marker.origin, marker.source) for marker in recording.markers)
    return Inspection(
        source=source,
        format=recording.format,
        profile=montage.profile,
        rate_hz=info.rate_hz,
        samples=recording.sample_count or 0,
        duration_s=(recording.sample_count or 0) / info.rate_hz,
        unread_samples=recording.unread_samples,
        unit=(units.pop() or None) if len(units) == 1 else None,
        synthetic=info.synthetic,
        electrodes=montage.electrodes,
        gaps=recording.gaps,
        markers=recording.markers,
        marker_sources=tuple(MarkerSource(origin, name, count) for (origin, name), count in sources.items()),
        stamp_jitter_ms=None
        if recording.stamp_jitter_s is None
        else round(1000 * recording.stamp_jitter_s, 3),
        marked_bad_s=recording.marked_bad_s,
        measured_s=(start.sample_count or 0) / info.rate_hz,
        columns=columns,
        problems=tuple(problems),
    )


def _start_of(recording: Recording) -> Recording:
    count = min(recording.sample_count or 0, math.ceil(_MEASURED_S * recording.info.rate_hz))

    def chunks() -> Iterator[FloatArray]:
        lacking = count
        for chunk in recording.chunks():
            yield chunk[:lacking]
            if (lacking := lacking - len(chunk)) <= 0:
                return

    return replace(recording, chunks=chunks, sample_count=count, wrong_rate=None)


def _amplitudes_and_dead_shares(recording: Recording) -> tuple[list[float], dict[int, dict[str, float]]]:
    """Of every column. The amplitude is the median second's standard deviation, less its drift."""
    info = recording.info
    unit_check = UnitCheck(info, list(recording.montage.columns.values()))
    deviations = [np.full(len(info.labels), np.nan)]
    dead = []
    # Values that are missing or absurd give NaN, which is what they should.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        for chunk in recording.chunks():
            unit_check.push(chunk)
            for piece in np.array_split(chunk, max(len(chunk) // max(round(_PIECE_S * info.rate_hz), 8), 1)):
                if len(piece) > 2:
                    ramp = np.linspace(-1, 1, len(piece))
                    centred = piece - piece[0]
                    centred -= centred.mean(axis=0)
                    deviations.append((centred - np.outer(ramp, ramp @ centred / (ramp @ ramp))).std(axis=0))
                    is_flat = np.ptp(piece, axis=0) == 0
                    dead.append(
                        np.where(np.isfinite(piece).all(axis=0), np.where(is_flat, FLAT, CLEAN), MISSING)
                    )
        amplitudes = np.nanmedian(deviations, axis=0).tolist()
    return amplitudes, {column: _shares([row[column] for row in dead]) for column in range(len(info.labels))}


def _judge_electrodes(recording: Recording) -> tuple[dict[int, dict[str, float]], list[str]]:
    """Their faults by column, and why the windows get no score if most get none."""
    loop = HopLoop(recording.info, recording.montage, [WINDOW_S])
    hop_faults = []
    codes = Counter[str | None]()
    latest_reasons = {}  # by code
    settled_s = 0.0
    for hop in loop.run(recording):
        health = loop.judged[WINDOW_S].window.health
        refusal = hop.refusals[WINDOW_S]
        if hop.is_first:
            settled_s = hop.end_time_s + _SETTLING_S
        if hop.end_time_s >= settled_s:
            hop_faults.append(health.hop_faults.copy())
        if not refusal or refusal.state != "warming_up":
            codes[refusal.code if refusal else None] += 1
        if refusal:
            latest_reasons[refusal.code] = refusal.reason
    problems = []
    if codes[None] < codes.total() / 2:
        reason = next(latest_reasons[code] for code, _ in codes.most_common() if code)
        problems.append(f"{1 - codes[None] / codes.total():.0%} of the windows get no score: {reason}.")
    columns = recording.montage.columns.values() if hop_faults else ()
    return {
        column: _shares([row[index] for row in hop_faults]) for index, column in enumerate(columns)
    }, problems


def _shares(faults: Sequence[int]) -> dict[str, float]:
    counts = Counter(map(int, faults)).most_common()
    return {NAMES[fault]: round(count / len(faults), 4) for fault, count in counts if fault != CLEAN}
