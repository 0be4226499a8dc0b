"""A command with workers ends with a clear message, and leaves none of them behind."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from rtsz.scoring.methods.slowing import Slowing
from tests.cohorts import rows_of, write_cohort

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it needs signals and /dev/full")


class Endless(Slowing):
    slow = True

    def measure(self, window):
        os.write(1, f"{os.getpid()}\n".encode())
        time.sleep(100)


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    return write_cohort(tmp_path_factory.mktemp("cohorts") / "lab", per_class=2, duration_s=11)


@pytest.mark.parametrize("victim", ["worker", "command"])
def test_a_killed_worker_or_a_terminated_command(cohort, tmp_path, victim):
    command = [
        sys.executable,
        "-m",
        "rtsz",
        "train",
        cohort,
        "--method",
        f"{__name__}:Endless",
        "--jobs",
        "2",
    ]
    with subprocess.Popen(
        [*command, "--out", tmp_path / "m"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        worker = int(process.stdout.readline())
        children = psutil.Process(process.pid).children(recursive=True)
        os.kill(*((worker, signal.SIGKILL) if victim == "worker" else (process.pid, signal.SIGTERM)))
        errors = process.communicate(timeout=60)[1]  # the pipes close only when every child has ended
    assert process.returncode == (2 if victim == "worker" else 143)
    assert ("worker process was killed" in errors, "Traceback" in errors) == (victim == "worker", False)
    assert worker in [child.pid for child in children]
    assert not psutil.pid_exists(worker)


def test_a_full_disk_under_standard_output(cohort):
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "rtsz", "score", rows_of(cohort)[0][0]]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (run.returncode, run.stderr.count("\n")) == (2, 1)
    assert "No space left" in run.stderr
