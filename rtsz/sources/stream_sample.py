"""A few seconds of a live stream, as a recording."""

import time
from dataclasses import replace

import numpy as np

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides
from rtsz.montage.roles import unix_unit
from rtsz.sources.formats.timestamps import stamped_recording
from rtsz.sources.lsl.discovery import Sighting
from rtsz.sources.lsl.inlet import SignalInlet, StreamLostError
from rtsz.sources.rate_meter import RateMeter
from rtsz.sources.recording import STREAM_FORMAT, Recording

_PULL_WAIT_S = 0.2


def sample_stream(sighting: Sighting, overrides: Overrides, duration_s: float) -> Recording:
    """What arrives within `duration_s`, which may be nothing. Its columns are not yet judged."""
    try:
        inlet = SignalInlet(sighting)
        inlet.subscribe(keep_queue=False)
    except StreamLostError as error:
        raise RtszError(f"The stream {sighting} is in sight but does not answer. Start it again.") from error
    info = replace(inlet.info, rate_hz=overrides.rate_hz or inlet.info.rate_hz)
    meter = RateMeter(info.rate_hz, inlet.speed)
    chunks = [np.empty((0, len(info.labels)))]
    stamps = [np.empty(0)]
    end_s = time.perf_counter() + duration_s
    lacking = duration_s * info.rate_hz
    while lacking > 0 and time.perf_counter() < end_s and not inlet.has_ended():
        chunk, own_stamps = inlet.pull(_PULL_WAIT_S)
        if len(chunk):
            chunks.append(chunk.copy())
            stamps.append(own_stamps * (1e-3 if unix_unit(own_stamps[0]) == "ms" else 1.0))
            meter.push(len(chunk), time.perf_counter(), stamps[-1][-1])
            lacking -= len(chunk)
    inlet.close()
    stamps_s = np.concatenate(stamps) * inlet.speed
    recording = stamped_recording(info.name, info, np.concatenate(chunks), stamps_s, "s")
    return replace(recording, format=STREAM_FORMAT, wrong_rate=meter.mismatch or recording.wrong_rate)
