"""The live rig: outlets that play in real time, programs that read them, Mosquitto and a subscriber."""

import json
import os
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import INFO
from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_SAMPLES, RATE_HZ
from rtsz.sources.lsl.library import pylsl
from rtsz.sources.lsl.outlets import open_outlet

_SETTLE_S = 2.0  # for the last readers to connect to the broker
_WINDOW_HOPS = 40


def wait_until(condition: Callable[[], object], patience_s: float = 120) -> None:
    deadline_s = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("a part of the rig did not start")
        time.sleep(0.01)


@contextmanager
def running(*command: object) -> Iterator[psutil.Popen]:
    """What it printed is shown only if the benchmark fails."""
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(list(map(str, command)), stdout=log, stderr=log)
        try:
            yield process
        except Exception:
            log.seek(0)
            print(log.read()[-2000:], file=sys.stderr)
            raise
        finally:
            if process.poll() is None:
                process.kill()
            process.wait()


def python(module: str, *arguments: object) -> AbstractContextManager[psutil.Popen]:
    return running(sys.executable, "-m", module, *arguments)


@contextmanager
def mosquitto() -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "mosquitto.conf")
        settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n")
        with running(program, "-c", settings):
            wait_until(lambda: _is_listening(port))
            yield port


class Senders:
    """Plays the same samples on each stream. Unless `together`, their hops end at different moments."""

    def __init__(self, names: Sequence[str], together: bool = False, chunk_samples: int = 4) -> None:
        self.names = names
        self._together = together
        self._chunk_samples = chunk_samples
        self._outlets = [open_outlet(replace(INFO, name=name)) for name in names]

    def wait_for_readers(self) -> None:
        wait_until(lambda: all(outlet.have_consumers() for outlet in self._outlets))

    def play(self, samples: FloatArray) -> FloatArray:
        """When each hop's last sample was pushed, in Unix time, by (stream, hop)."""
        count = len(self.names)
        clock = pylsl().local_clock
        size = self._chunk_samples
        # A chunk more than a hop, so that no two pushes coincide. The second would find the caches warm.
        spread_s = 0 if self._together else (HOP_SAMPLES + size) / RATE_HZ
        starts_s = np.arange(count) / count * spread_s
        ends = range(size, len(samples) + 1, size)
        pushes = sorted(
            (start_s + end / RATE_HZ, i, end) for i, start_s in enumerate(starts_s) for end in ends
        )
        pushed_s = np.zeros((count, len(samples) // HOP_SAMPLES))
        begun_s = clock() + 0.1
        for after_s, stream, end in pushes:
            if (wait_s := begun_s + after_s - clock()) > 0:
                time.sleep(wait_s)
            if end % HOP_SAMPLES == 0:
                pushed_s[stream, end // HOP_SAMPLES - 1] = time.time()
            self._outlets[stream].push_chunk(samples[end - size : end], begun_s + after_s)
        return pushed_s


def latencies_ms(senders: Senders, samples: FloatArray, port: int) -> FloatArray:
    """From each hop's last push to a subscriber having its message, by (stream, hop); NaN if lost."""
    with tempfile.TemporaryFile("w+") as received:
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(port), "-t", "rtsz/+/score", "-F", "%U %p"]
        with psutil.Popen(command, stdout=received) as subscriber:
            try:
                senders.wait_for_readers()
                time.sleep(_SETTLE_S)
                pushed_s = senders.play(samples)
                time.sleep(1)
            finally:
                subscriber.terminate()
        received.seek(0)
        arrived_s = np.full_like(pushed_s, np.nan)
        rows = {name: i for i, name in enumerate(senders.names)}
        for moment, _, payload in (line.partition(" ") for line in received):
            message = json.loads(payload)
            # A score after a gap, or one that came too late to have a number, counts as lost.
            is_whole = message.get("signal_time_s", (message["seq"] + 1) / 4) == (message["seq"] + 1) / 4
            if is_whole and not (message["seq"] >= _WINDOW_HOPS and message.get("state") == "warming_up"):
                arrived_s[rows[message["stream"]], message["seq"]] = float(moment)
    return 1000 * (arrived_s - pushed_s)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
