"""Live evoked responses of 64 channels at 1,000 Hz, beside mne-lsl's `EpochsStream`."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import Row, real_eeg
from benchmarks.live import monitor
from benchmarks.rig import mosquitto, python, wait_until
from rtsz.arrays import FloatArray
from rtsz.montage.description import SignalInfo
from rtsz.sources.lsl.library import pylsl
from rtsz.sources.lsl.outlets import open_outlet

_RATE_HZ = 1000
_CHUNK_SAMPLES = 20
_WARM_S = 15
_TIMED_S = 30
_WAIT_S = 0.4 + 1.65  # the epoch's end, and the filter's reach
_ROWS = ("AF", "F", "FC", "C", "CP", "P", "PO")
_ELECTRODES = (*(f"{row}{column}" for row in _ROWS for column in "123456z"), "T7", "T8", "TP7", "TP8", "TP9")
_ELECTRODES += ("TP10", "Fp1", "Fp2", "O1", "Oz", "O2", "F7", "F8", "P7", "P8")


def against_epochs_stream(data: Path) -> Iterator[Row]:
    """Both get their markers from a trigger channel. rtsz also scores, measures and publishes."""
    eeg = real_eeg(data, _WARM_S + _TIMED_S, _RATE_HZ, len(_ELECTRODES))
    triggers = np.zeros(len(eeg))
    for trial, onset in enumerate(range(_RATE_HZ, len(eeg), _RATE_HZ // 2)):
        triggers[onset : onset + 10] = 1 if trial % 2 else 2
    samples = np.column_stack([5 * eeg / eeg.std(), triggers])
    types = ("eeg",) * len(_ELECTRODES) + ("stim",)
    units = ("microvolts",) * len(_ELECTRODES) + ("",)
    infos = (
        SignalInfo(name, _RATE_HZ, (*_ELECTRODES, "STI"), units, channel_types=types)
        for name in ("ours", "peer")
    )
    outlets = [open_outlet(info) for info in infos]
    with (
        mosquitto() as port,
        monitor(port, "--stream", "ours", "--paradigm", "mismatch") as ours,
        python("benchmarks.peers", "epochs", "peer") as peer,
        tempfile.TemporaryFile("w+") as received,
    ):
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-t", "rtsz/+/evoked", "-F", "%U %p"]
        with subprocess.Popen(command, stdout=received) as subscriber:
            try:
                wait_until(lambda: all(outlet.have_consumers() for outlet in outlets))
                pushed_s, (own, other) = _play(samples, outlets, [ours, peer])
            finally:
                subscriber.terminate()
        if peer.poll() is not None:
            raise RuntimeError("the peer has ended")
        received.seek(0)
        delays_ms = []
        for moment, _, payload in (line.partition(" ") for line in received):
            needed = round((json.loads(payload)["signal_time_s"] + _WAIT_S) * _RATE_HZ)
            delays_ms.append(1000 * (float(moment) - pushed_s[needed // _CHUNK_SAMPLES]))
    measure = "Evoked responses of 64 channels at 1,000 Hz"
    yield Row(f"{measure}: processor time", 100 * own, "% of a core", ("≤", 10))
    yield Row(
        f"{measure}: against EpochsStream", own / other, "×", ("≤", 0.5), f"{own:.1%} against {other:.1%}"
    )
    detail = f"median {np.median(delays_ms):.0f} ms, {len(delays_ms)} trials"
    yield Row("Longest delay from a trial's last sample to MQTT", max(delays_ms), "ms", ("≤", 100), detail)


def _play(
    samples: FloatArray, outlets: list, readers: list[psutil.Process]
) -> tuple[list[float], FloatArray]:
    """When each chunk was pushed, in Unix time, and each reader's share of a core once it is warm."""
    clock = pylsl().local_clock
    begun_s = clock()
    pushed_s = []
    used_s = []
    for end in range(_CHUNK_SAMPLES, len(samples) + 1, _CHUNK_SAMPLES):
        time.sleep(max(begun_s + end / _RATE_HZ - clock(), 0))
        pushed_s.append(time.time())
        for outlet in outlets:
            outlet.push_chunk(samples[end - _CHUNK_SAMPLES : end], begun_s + end / _RATE_HZ)
        if end in (_WARM_S * _RATE_HZ, len(samples)):
            used_s.append([sum(reader.cpu_times()[:2]) for reader in readers])
    return pushed_s, np.diff(used_s, axis=0)[0] / _TIMED_S
