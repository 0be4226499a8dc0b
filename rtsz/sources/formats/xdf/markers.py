"""Puts the markers of an XDF file on the samples of its EEG, whichever clocks the two were stamped by."""

import logging
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.montage.roles import SECONDS_PER_UNIT, unix_unit
from rtsz.sources.clock import StreamClock
from rtsz.sources.formats.xdf.chunks import Stream, XdfFile
from rtsz.sources.markers import Marker, in_order
from rtsz.sources.recording import Recording
from rtsz.sources.stamp_line import SampleFinder

log = logging.getLogger(__name__)

_MARGIN_S = 1.0
_SAME_CLOCK_S = 600.0
_FAST_STEP_S = 0.11
_LONGEST_LUMP_S = 0.5
_LEAST_HELD_ROWS = 10


def stamps_in_seconds(stream: Stream) -> FloatArray:
    stamps: FloatArray = stream["time_stamps"]
    return stamps * SECONDS_PER_UNIT[unix_unit(stamps[0]) or "s"]


def place_markers(
    xdf: XdfFile, eeg: Stream, streams: Sequence[Stream], recording: Recording, speed: float
) -> tuple[Marker, ...]:
    """Each goes to the nearest sample, and one inside a gap to the first sample after it."""
    if not streams:
        return ()
    rate_hz = recording.info.rate_hz
    raw_s = stamps_in_seconds(eeg)
    eeg_s = np.fmax.accumulate(raw_s)
    raw_s = np.where(np.isfinite(raw_s), raw_s, eeg_s)
    edges = [0, *(gap.before_sample for gap in recording.gaps), len(eeg_s)]
    places, counts = np.array(xdf.chunks_of(eeg)).T
    ends = np.minimum(np.cumsum(counts), len(eeg_s))
    firsts_s = eeg_s[np.maximum(ends - counts, 0)]
    lasts_s = eeg_s[ends - 1]
    shifts_s = [0.0, -_eeg_offset_s(xdf, places, firsts_s, lasts_s)]
    markers = []
    outside = 0
    for stream in streams:
        stamps_s = stamps_in_seconds(stream)
        own_places = np.repeat(*np.array(xdf.chunks_of(stream)).T)[: len(stamps_s)]
        if shift_s := _shift_s(stamps_s, np.interp(own_places, places, lasts_s), shifts_s, eeg_s):
            log.warning(
                "%s: the markers of %s are stamped by another clock than the EEG. They are placed by when "
                "they arrived, and may be off by a second or more.",
                *(xdf.path, stream["info"]["name"][0]),
            )
        finder = SampleFinder(rate_hz, speed)
        for row, text in _events(stream, stamps_s):
            time_s = stamps_s[row] + shift_s
            if eeg_s[0] - _MARGIN_S <= time_s <= eeg_s[-1] + _MARGIN_S:
                sample = min(int(np.searchsorted(eeg_s, time_s - 0.5 / rate_hz / speed)), len(eeg_s) - 1)
                stretch = range(*edges[bisect_right(edges, sample) - 1 :][:2])
                sample = finder.sample_at(time_s, sample, stretch, lambda rows: raw_s[rows.start : rows.stop])
                sample = min(sample, stretch.stop, len(eeg_s) - 1)
                markers.append(Marker(sample / rate_hz, text, "stream", source=stream["info"]["name"][0]))
            else:
                outside += 1
    if outside:
        log.warning("%s has %d markers before or after its EEG, which are left out.", xdf.path, outside)
    return in_order(markers)


def _eeg_offset_s(xdf: XdfFile, places: FloatArray, firsts_s: FloatArray, lasts_s: FloatArray) -> float:
    """From the EEG's stamps to the recorder's clock, or NaN if no EEG lies between two of its readings."""
    clock = StreamClock()
    if xdf.clock_readings:
        known_places, times_s = np.array(xdf.clock_readings).T
        arrivals_s = np.interp(places, known_places, times_s, left=np.nan, right=np.nan)
        for chunk in np.flatnonzero(np.isfinite(arrivals_s)):
            clock.observe(firsts_s[chunk], lasts_s[chunk], arrivals_s[chunk])
    return clock.offset_s


def _shift_s(
    stamps_s: FloatArray, arrivals_s: FloatArray, known_s: Sequence[float], eeg_s: FloatArray
) -> float:
    """From a marker stream's stamps to the EEG's: the known shift that fits best, or else by arrival."""
    fitting = [
        shift_s
        for shift_s in known_s
        if stamps_s.max() + shift_s > eeg_s[0] - _SAME_CLOCK_S
        and stamps_s.min() + shift_s < eeg_s[-1] + _SAME_CLOCK_S
    ]
    lags_s = arrivals_s - stamps_s
    return min(fitting, key=lambda shift_s: abs(np.median(lags_s) - shift_s), default=float(lags_s.min()))


def _events(stream: Stream, stamps_s: FloatArray) -> list[tuple[int, str]]:
    """Rows and their texts. A stream that samples a level gives one at each change, and zero is none."""
    values = np.asarray(stream["time_series"])
    rate_hz = float(stream["info"]["nominal_srate"][0])
    rows = np.arange(len(stamps_s))
    # Some marker streams claim a rate that they do not deliver, and some deliver one without claiming it.
    step_s = np.ptp(stamps_s) / max(len(stamps_s) - 1, 1)
    is_fast = step_s < _FAST_STEP_S
    is_steady = len(rows) > 100 and is_fast and np.diff(stamps_s).max() < _LONGEST_LUMP_S
    if is_steady or (rate_hz > 0 and 0 < step_s < 2 / rate_hz):
        is_text = values.dtype.kind == "U"
        is_idle = (np.isin(values, ["", "0"]) if is_text else ~(np.abs(values) > 0)).all(axis=1)
        has_changed = np.concatenate([[True], (values[1:] != values[:-1]).any(axis=1)])
        held_rows = np.diff(rows[has_changed], append=len(rows))
        # Stimuli may come at a steady rate too, but they neither rest at zero nor each stay for long.
        is_held = len(held_rows) > 1 and np.percentile(held_rows, 25, method="lower") >= _LEAST_HELD_ROWS
        if is_held or (is_fast and is_idle.any()):
            rows = rows[has_changed & ~is_idle]
    return [
        (int(row), " ".join(value if isinstance(value, str) else f"{value:.10g}" for value in values[row]))
        for row in rows
    ]
