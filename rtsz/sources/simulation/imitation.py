"""Makes a recording look like the stream of a headset, for testing without the hardware."""

import logging
import math
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal

from rtsz.arrays import FloatArray, IntArray
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.montage.positions import nearest_electrode
from rtsz.montage.profiles import Channel, Profile, load_profile
from rtsz.montage.resolve import Montage
from rtsz.montage.units import TYPICAL_MICROVOLTS, microvolts_per_unit, typical_amplitude
from rtsz.sources.in_memory import channel_levels, first_seconds
from rtsz.sources.recording import Delivery, Recording
from rtsz.sources.simulation.rate_change import at_rate

log = logging.getLogger(__name__)

_DRIFT_HZ = 0.16
_SAMPLED_S = 4.0
# EEG peaks at several times its standard deviation, and that has to fit between the rails.
_HEADROOM = 10


def imitate(recording: Recording, profile_name: str) -> tuple[Recording, Delivery]:
    """The result keeps its labels and units even if the device sends none: `Delivery.described` says so."""
    profile = load_profile(profile_name)
    stream = profile.stream
    recording.montage.require_enough(recording.info)
    found = recording.montage.columns
    channels = profile.channels or tuple(Channel(label=name) for name in found)
    wanted = [channel.position for channel in channels if channel.position]
    electrodes = _in_microvolts(recording, _nearest_columns(recording.info.name, found, wanted), profile)
    electrodes = at_rate(electrodes, stream.rate_hz or recording.info.rate_hz)
    if stream.centred:
        electrodes = replace(electrodes, chunks=partial(_without_drift, electrodes))
    info = _device_info(electrodes.info, profile, channels)
    delivery = Delivery(
        chunk_samples=stream.chunk_samples,
        sample_format=stream.sample_format,
        clock=stream.clock,
        described=stream.described,
        jitter_s=stream.jitter_s,
    )
    montage = Montage({each.position: column for column, each in enumerate(channels) if each.position})
    sent = replace(
        electrodes, info=info, montage=montage, chunks=lambda: _as_sent(electrodes, profile, channels)
    )
    return sent, delivery


def _nearest_columns(source: str, found: dict[str, int], wanted: Sequence[str]) -> list[int]:
    nearest = {name: nearest_electrode(name, found) for name in wanted}
    if stand_ins := [f"{near} for {name}" for name, near in nearest.items() if near != name]:
        log.warning(
            "%s lacks some of the device's electrodes, so it plays %s.", source, list_names(stand_ins)
        )
    return [found[nearest[name]] for name in wanted]


def _in_microvolts(recording: Recording, columns: Sequence[int], profile: Profile) -> Recording:
    """Just these columns, less the offsets of the device that recorded them."""
    info = recording.info
    start = first_seconds(recording, _SAMPLED_S)[:, columns]
    levels = channel_levels(start)
    stated = [microvolts_per_unit(info.units[column]) for column in columns]
    scales = np.array([scale or 1.0 for scale in stated])
    amplitude_microvolts = typical_amplitude(start * scales)
    limit_microvolts = profile.stream.limit_microvolts or math.inf
    if amplitude_microvolts and (not any(stated) or _HEADROOM * amplitude_microvolts > limit_microvolts):
        cause = f"would hit the rails of the {profile.device}" if any(stated) else "states no unit"
        log.warning("%s %s, so it is scaled to %g microvolts.", info.name, cause, TYPICAL_MICROVOLTS)
        scales *= TYPICAL_MICROVOLTS / amplitude_microvolts
    labels = tuple(info.labels[column] for column in columns)
    info = replace(info, labels=labels, units=("microvolts",) * len(labels), channel_types=())
    return replace(recording.mapped(lambda _, chunk: (chunk[:, columns] - levels) * scales), info=info)


def _device_info(info: SignalInfo, profile: Profile, channels: Sequence[Channel]) -> SignalInfo:
    stream = profile.stream
    return replace(
        info,
        name=stream.name or info.name,
        labels=tuple(channel.label for channel in channels),
        units=tuple(channel.unit or (profile.unit if channel.position else "") for channel in channels),
        content_type=stream.content_type,
        source_id=uuid.uuid4().hex[:16] if stream.draws_source_id else stream.source_id,
        channel_types=tuple(
            channel.type or (stream.channel_type if channel.position else "") for channel in channels
        ),
    )


def _as_sent(electrodes: Recording, profile: Profile, channels: Sequence[Channel]) -> Iterator[FloatArray]:
    stream = profile.stream
    columns = [column for column, channel in enumerate(channels) if channel.position]
    extras = {
        column: np.random.default_rng(column) for column in range(len(channels)) if column not in columns
    }
    offsets_microvolts = np.linspace(*stream.offsets_microvolts, len(columns))
    limit_microvolts = stream.limit_microvolts or math.inf
    scales = [microvolts_per_unit(channels[column].unit or profile.unit) or 1.0 for column in columns]
    start_unix_s = time.time()
    for counts, chunk in electrodes.numbered_chunks():
        sent = np.empty((len(chunk), len(channels)))
        sent[:, columns] = np.clip(chunk + offsets_microvolts, -limit_microvolts, limit_microvolts) / scales
        unix_s = start_unix_s + counts / electrodes.info.rate_hz
        for column, random in extras.items():
            sent[:, column] = _extra_signal(channels[column], counts, unix_s, random)
        yield sent


def _extra_signal(
    channel: Channel, counts: IntArray, unix_s: FloatArray, random: np.random.Generator
) -> FloatArray | float:
    match channel.signal:
        case "noise":
            return channel.value * random.standard_normal(len(counts))
        case "counter":
            return np.asarray(counts % (channel.value or math.inf), np.float64)
        case "clock":
            return unix_s
        case "constant":
            return channel.value


def _without_drift(recording: Recording) -> Iterator[FloatArray]:
    keep = math.exp(-2 * math.pi * _DRIFT_HZ / recording.info.rate_hz)
    state, last = np.zeros((2, 1, len(recording.info.labels)))
    for chunk in recording.chunks():
        # One NaN would stay in the filter for good.
        held = _hold_over_missing(np.concatenate([last, chunk]))[1:]
        drift, state = signal.lfilter([1 - keep], [1, -keep], held, axis=0, zi=state)
        last = held[-1:]
        yield chunk - drift


def _hold_over_missing(samples: FloatArray) -> FloatArray:
    rows = np.where(np.isfinite(samples), np.arange(len(samples))[:, None], 0)
    return np.take_along_axis(samples, np.maximum.accumulate(rows), axis=0)
