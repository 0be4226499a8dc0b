"""Views as the monitor sends them."""

from datetime import UTC, datetime

import numpy as np

from rtsz.dsp.grid import HOP_S, HOP_SAMPLES
from rtsz.messages.public import Driver, Feedback, Score
from rtsz.messages.shown import Channel, RawSamples, Wiring
from rtsz.messages.views import HopView, Overview, StreamView

ELECTRODES = ("F3", "F4", "O1", "O2")
FREQUENCIES_HZ = np.arange(2, 49) / 2
_UTC = datetime(2020, 1, 1, tzinfo=UTC)


def hop(index, electrodes=ELECTRODES, microvolts_per_unit=1.0, **changes):
    """Hop 0 ends at 0.25 s. Channel `c` peaks at `5 + c` Hz. `changes` go to the score."""
    count, random = len(electrodes), np.random.default_rng(index)
    score = {
        "stream": "cap",
        "seq": index,
        "signal_time_s": (index + 1) * HOP_S,
        "utc": _UTC,
        "model": "portable",
        "state": "ok",
        "reason": None,
        "likelihood": 0.37,
        "window_likelihood": 0.41,
        "interval": (0.21, 0.55),
        "drivers": (Driver("theta_share", 0.3, (0.1, 0.2), 0.8),),
        "others": {},
        "faults": {},
        "bands": None,
        "synthetic": False,
        "latency_ms": 0.4,
    }
    density = 1 + 99.0 * (FREQUENCIES_HZ[:, None] == 5 + np.arange(count))
    return HopView(
        score=Score(**score | changes),
        electrodes=tuple(electrodes),
        microvolts_per_unit=microvolts_per_unit,
        traces=random.normal(0, 7, (HOP_SAMPLES, count)),
        faults=np.zeros(count, np.uint8),
        spikes=random.random((HOP_SAMPLES, count)) < 0.5,
        spike_rates_hz=np.full(count, 64.0),
        frequencies_hz=FREQUENCIES_HZ,
        frame_power=density,
        density=density,
        band_names=("delta", "theta", "alpha", "beta"),
        band_powers=np.outer([1.0, 10, 100, 1000], np.linspace(1, 2, count)),
        correlation=np.eye(count),
    )


def unscored(index, state="poor_signal", reason="blinks", **changes):
    nothing = {"likelihood": None, "window_likelihood": None, "interval": None, "drivers": ()}
    return hop(index, state=state, reason=reason, **nothing, **changes)


def stream(name="cap", status="live", reason=None, synthetic=False):
    return StreamView(name, status, reason, synthetic, 128.0, 127.9, 2, 0.37)


def overview(*followed, **changes):
    streams = followed or (stream(),)
    fields = {
        "streams": streams,
        "others_in_sight": (),
        "shown": streams[0].name,
        "broker": "off",
        "recording": None,
        "replay": None,
        "problem": None,
    }
    return Overview(**fields | changes)


def feedback(**changes):
    fields = {
        "stream": "cap",
        "signal_time_s": 1.0,
        "utc": _UTC,
        "block": 2,
        "kind": "training",
        "remaining_s": 83.0,
        "value": 12.3,
        "threshold": 10.2,
        "level": 0.7,
        "reward": True,
        "reason": None,
    }
    return Feedback(**fields | changes)


def raw_events(samples, rate_hz, electrodes=ELECTRODES, block_samples=None):
    """The samples in blocks of about a hop, from signal time 0."""
    size = block_samples or round(rate_hz * HOP_S)
    return [
        RawSamples(
            stream="cap",
            end_s=min(start + size, len(samples)) / rate_hz,
            rate_hz=rate_hz,
            electrodes=tuple(electrodes),
            samples=samples[start : start + size].astype(np.float32),
        )
        for start in range(0, len(samples), size)
    ]


def wiring(is_guessed=False):
    channels = tuple(Channel(column, name, is_guessed) for column, name in enumerate(ELECTRODES))
    return Wiring(stream="cap", labels=("",) * len(channels), channels=channels, device="Ganglion")
