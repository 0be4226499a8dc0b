"""The monitor as a program, on live streams."""

import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import INFO, Row, real_eeg
from benchmarks.rig import Senders, latencies_ms, mosquitto, python, wait_until
from rtsz.scoring.bundles.storage import shipped_bundles
from rtsz.sources.in_memory import array_recording
from rtsz.sources.lsl.player import Player
from rtsz.sources.recording import Delivery

_WARM_HOPS = 48
_STEP = 100
_PUNCTUAL = 95
_CHUNKS = (32, 4)  # a hop at once, and the 1/32 s of `rtsz replay`
_CROWDS = ((300, 32, _PUNCTUAL), (200, 4, _PUNCTUAL), (300, 4, None))  # streams, chunk and aim
_SOAK_SPEED = 100


def monitor(port: int, *arguments: object) -> AbstractContextManager[psutil.Popen]:
    return python(
        "rtsz", "monitor", "--headless", "--wait", 120, "--mqtt", f"mqtt://127.0.0.1:{port}", *arguments
    )


def latency(data: Path) -> Iterator[Row]:
    with mosquitto() as port:
        senders = Senders(["ours", "relay"])
        with monitor(port, "--stream", "ours"), python("benchmarks.peers", "relay", "relay", port):
            ours_ms, relay_ms = latencies_ms(senders, real_eeg(data, 90), port)[:, _WARM_HOPS:]
        senders = Senders(["crowded"])
        models = [f"--model={name}" for name in shipped_bundles()]
        with monitor(port, "--stream", "crowded", *models):
            [crowded_ms] = latencies_ms(senders, real_eeg(data, 45), port)[:, _WARM_HOPS:]
    for measure, own_ms, other_ms, percentile, limit in (
        ("Median latency through Mosquitto, against a bare relay", ours_ms, relay_ms, 50, 1.5),
        ("p99 latency through Mosquitto, against a bare relay", ours_ms, relay_ms, 99, 3),
        ("Median latency with every model, against portable alone", crowded_ms, ours_ms, 50, 2),
    ):
        own = np.percentile(own_ms, percentile)
        other = np.percentile(other_ms, percentile)
        yield Row(measure, own / other, "×", ("≤", limit), f"{own:.2f} ms against {other:.2f} ms")


def processor_time(data: Path) -> Iterator[Row]:
    senders = Senders(["ours", "peer"])
    samples = real_eeg(data, 32)
    with (
        mosquitto() as port,
        monitor(port, "--stream", "ours") as ours,
        python("benchmarks.peers", "mne", "peer") as peer,
    ):
        senders.wait_for_readers()
        senders.play(samples[: 12 * 128])
        before_s = [sum(process.cpu_times()[:2]) for process in (ours, peer)]
        senders.play(samples[12 * 128 :])
        own, other = (
            (sum(each.cpu_times()[:2]) - start_s) / 20
            for each, start_s in zip((ours, peer), before_s, strict=True)
        )
    yield Row(
        "Processor time of one stream, against mne-lsl",
        own / other,
        "×",
        ("≤", 0.2),
        f"{own:.1%} of a core against {other:.1%}",
    )


def crowd(data: Path) -> Iterator[Row]:
    for count, chunk_samples, aim_percent in _CROWDS:
        run = _crowd_run(data, count, chunk_samples)
        measure = f"{count} streams whose chunks of {chunk_samples} samples arrive together"
        aim = ("≥", aim_percent) if aim_percent else None
        yield Row(f"{measure}: scores within 0.1 s", run.punctual_percent, "%", aim, run.detail)
        yield Row(f"{measure}: scores lost", run.lost, "", ("≤", 0))


def most_streams(data: Path) -> Iterator[Row]:
    """The senders, Mosquitto and the subscriber take their share of the same cores."""
    for chunk_samples in _CHUNKS:
        count = 0
        detail = ""
        while (run := _crowd_run(data, count + _STEP, chunk_samples)).holds:
            count += _STEP
            detail = run.detail
        detail += f". With {count + _STEP}: {run.punctual_percent:.0f}% within 0.1 s, {run.lost} lost"
        yield Row(f"Most streams that do so, in chunks of {chunk_samples} samples", count, "", detail=detail)


@dataclass(frozen=True)
class _CrowdRun:
    punctual_percent: float
    lost: int
    detail: str

    @property
    def holds(self) -> bool:
        return self.punctual_percent >= _PUNCTUAL and not self.lost


def _crowd_run(data: Path, count: int, chunk_samples: int) -> _CrowdRun:
    """Only hops with a full window count for the share, since they cost the most."""
    senders = Senders([f"stream-{number}" for number in range(count)], True, chunk_samples)
    with mosquitto() as port, monitor(port, "--all") as process:
        senders.wait_for_readers()
        process.cpu_percent()
        measured_ms = latencies_ms(senders, real_eeg(data, 30), port)
        load = process.cpu_percent()
    scored_ms = measured_ms[:, _WARM_HOPS:]
    median_ms, p99_ms = np.nanpercentile(scored_ms, [50, 99])
    detail = f"median {median_ms:.0f} ms, p99 {p99_ms:.0f} ms; the monitor takes {load:.0f}% of a core"
    return _CrowdRun(100 * float(np.mean(scored_ms <= 100)), int(np.isnan(measured_ms).sum()), detail)


def memory(data: Path) -> Iterator[Row]:
    """Eight hours of signal, played fast, with the default outputs."""
    player = Player(array_recording(INFO, real_eeg(data, 60)), Delivery(), _SOAK_SPEED, loop=True)
    playing = threading.Thread(target=player.play)
    playing.start()
    try:
        with python("rtsz", "monitor", "--headless", "--stream", INFO.name) as process:
            wait_until(lambda: player.position_s)
            sizes_mb = []
            for signal_s in (1800, 8 * 3600):
                time.sleep(signal_s / _SOAK_SPEED)
                sizes_mb.append(process.memory_info().rss / 1e6)
    finally:
        player.stop()
        playing.join()
    yield Row("Memory of a headless monitor", max(sizes_mb), "MB", ("≤", 300))
    yield Row("Its growth over 8 hours of signal", sizes_mb[1] - sizes_mb[0], "MB", ("≤", 5))
