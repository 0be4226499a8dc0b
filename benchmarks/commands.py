"""Whole commands, start-up included."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import median

import edfio
import numpy as np
import psutil
from joblib import cpu_count

from benchmarks.common import INFO, Row, real_eeg
from benchmarks.rig import Senders, python
from rtsz.arrays import FloatArray
from rtsz.montage.profiles import load_profile
from rtsz.montage.resolve import Montage
from rtsz.pipeline.pipeline import Pipeline
from rtsz.scoring.bundles.storage import load_models

ROOT = Path(__file__).resolve().parents[1]
LAST_RELEASE = "e270cbf"  # 0.2.0


def run(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a command."""
    start_s = time.perf_counter()
    peak_mb = 0.0
    with python("rtsz", *arguments) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak_mb = max(peak_mb, process.memory_info().rss / 1e6)
            time.sleep(0.01)
        if process.returncode:
            raise RuntimeError(f"rtsz {arguments[0]} failed")
    return time.perf_counter() - start_s, peak_mb


def write_edf(path: Path, minute: FloatArray, minutes: int) -> Path:
    channels = zip(INFO.labels, minute.T, strict=True)
    edfio.Edf(
        [edfio.EdfSignal(np.tile(own, minutes), INFO.rate_hz, label=label) for label, own in channels]
    ).write(path)
    return path


def long_files(data: Path) -> Iterator[Row]:
    minute = real_eeg(data, 60)
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for minutes, repeats in ((1, 3), (60, 3), (600, 1)):
            path = write_edf(Path(folder, "long.edf"), minute, minutes)
            results.append(np.median([run("score", path) for _ in range(repeats)], axis=0))
    (minute_s, _), (hour_s, hour_mb), (ten_s, ten_mb) = results
    detail = f"{hour_s:.1f} s, where a minute of signal takes {minute_s:.1f} s"
    yield Row("rtsz score on an hour of EDF", 3600 / hour_s, "× real time", detail=detail)
    yield Row("Ten hours, against one: time", ten_s / hour_s, "×", detail=f"{ten_s:.1f} s")
    yield Row(
        "Ten hours, against one: memory",
        ten_mb / hour_mb,
        "×",
        detail=f"{ten_mb:.0f} MB against {hour_mb:.0f} MB",
    )


def timed(source: Path, *arguments: object, **variables: str) -> float:
    """The seconds that the rtsz in the folder `source` takes for a command."""
    start_s = time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(source)} | variables
    command = [sys.executable, "-m", "rtsz", *map(str, arguments)]
    subprocess.run(command, cwd=source, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start_s


def then_and_now(folder: str) -> tuple[Path, Path]:
    """The last release and this checkout, both with the bytecode that pip gives an install."""
    archive = Path(folder, "released.zip")
    released = Path(folder, "released")
    subprocess.run(["git", "archive", "-o", archive, LAST_RELEASE], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, released)
    for source in (released, ROOT):
        compileall.compile_dir(source / "rtsz", quiet=1)
    return released, ROOT


def first_score(data: Path) -> Iterator[Row]:
    """Each run has an empty cache of compiled kernels, as on a new install."""
    with tempfile.TemporaryDirectory() as folder:
        sources = then_and_now(folder)
        path = write_edf(Path(folder, "minute.edf"), real_eeg(data, 60), 1)
        turns_s = [
            [timed(each, "score", path, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)) for each in sources]
            for _ in range(3)
        ]
    then_s, now_s = np.median(turns_s, axis=0)
    detail = f"{then_s / now_s:.1f} times as fast as release 0.2.0, which takes {then_s:.1f} s"
    yield Row("First score of a file on a new install, which compiles", now_s, "s", ("≤", 6), detail)


def against_last_release(data: Path) -> Iterator[Row]:
    """The two take turns, after a first turn in which they compile."""
    with tempfile.TemporaryDirectory() as folder:
        sources = then_and_now(folder)
        path = write_edf(Path(folder, "hour.edf"), real_eeg(data, 60), 60)
        turns_s = [[timed(source, "score", path) for source in sources] for _ in range(16)]
    then_s, now_s = np.median(turns_s[1:], axis=0)
    detail = f"{now_s:.2f} s against {then_s:.2f} s"
    yield Row(
        "rtsz score on an hour of EDF, against release 0.2.0", then_s / now_s, "× as fast", ("≥", 1.3), detail
    )


def many_files(data: Path) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        first = write_edf(Path(folder, "first.edf"), real_eeg(data, 60), 5)
        paths = [shutil.copy(first, Path(folder, f"{number}.edf")) for number in range(100)]
        timed(ROOT, "score", first)
        turns_s = [
            [timed(ROOT, "score", *paths, LOKY_MAX_CPU_COUNT="1"), timed(ROOT, "score", *paths)]
            for _ in range(3)
        ]
    one_s, all_s = np.median(turns_s, axis=0)
    detail = f"{all_s:.1f} s on {cpu_count()} cores against {one_s:.1f} s on one"
    yield Row("rtsz score on 100 files of five minutes", one_s / all_s, "× as fast", detail=detail)


def high_rate(data: Path) -> Iterator[Row]:
    """In the chunks of 20 ms that an amplifier sends."""
    labels = tuple(str(channel.position) for channel in load_profile("biosemi").electrodes)
    for rate_hz in (5000, 16_384):
        info = replace(INFO, rate_hz=rate_hz, labels=labels, units=("",) * len(labels))
        pipeline = Pipeline(info, Montage.of_labels(info.name, labels), load_models(["portable"]))
        chunks = np.array_split(np.ascontiguousarray(real_eeg(data, 30, rate_hz, len(labels))), 30 * 50)
        for _ in range(2):  # the first turn compiles, and fills the window
            start_s = time.perf_counter()
            for chunk in chunks:
                list(pipeline.push(chunk))
        speed = 30 / (time.perf_counter() - start_s)
        yield Row(f"64 channels at {rate_hz:,} Hz", speed, "× real time")


def starting(data: Path) -> Iterator[Row]:
    opened_s = []
    for attempt in range(5):
        senders = Senders([f"start-{attempt}"])
        start_s = time.perf_counter()
        with python("rtsz", "monitor", "--headless", "--stream", senders.names[0]):
            senders.wait_for_readers()
            opened_s.append(time.perf_counter() - start_s)
    yield Row("Warm start to an open stream", median(opened_s), "s")
    yield Row("rtsz --help", median(run("--help")[0] for _ in range(5)), "s")
