"""`--cluster`, on a real scheduler and workers on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import ExitStack
from unittest import mock

import psutil
import pytest

from rtsz.errors import RtszError
from rtsz.scoring.methods.slowing import Slowing
from rtsz.training.parallel import run_all, using_workers
from tests.cohorts import run_rtsz, study_of
from tests.evoked.helpers import oddball, write_cohort

pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")


class Fatal(Slowing):
    """The first worker that fits it dies."""

    mark: str

    def fit(self, examples, spec, seed):
        try:
            os.mkdir(self.mark)  # noqa: PTH102
        except FileExistsError:
            return super().fit(examples, spec, seed)
        return die()


def die(*_):
    psutil.Process().kill()


@pytest.fixture
def address(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    worker = "worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path, *local
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(sys.path),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
    }
    with ExitStack() as stack:
        for command in (("scheduler", "--port", port, *local), worker, worker):
            process = subprocess.Popen([sys.executable, "-m", "dask", *map(str, command)], env=environment)
            stack.callback(process.wait)
            stack.callback(process.kill)
        from distributed import Client

        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address


def test_a_cluster_that_loses_a_worker_gives_the_same_result(north, address, tmp_path):
    arguments = "evaluate", north, "--json", "--permutations", 9, "--repeats", 2, "--folds", 3
    arguments += "--method", f"{__name__}:Fatal", "--option", f"mark={tmp_path / 'died'}"
    far = run_rtsz(*arguments, "--cluster", address)
    assert (far.status, (tmp_path / "died").exists()) == (0, True), far.stderr
    assert json.loads(far.stdout) == json.loads(run_rtsz(*arguments).stdout)


def test_the_recordings_are_read_on_this_computer_alone(tmp_path):
    """A worker may not have them."""
    cohort = write_cohort(tmp_path, [20, 20, 0, 0])
    with mock.patch("rtsz.training.cluster.Cluster", autospec=True) as cluster, using_workers(1, "far"):
        assert len(study_of(cohort, method="evoked", paradigm=oddball()).training_dataset().end_times_s) == 4
    cluster.return_value.results.assert_not_called()


def test_a_job_that_kills_every_worker_ends_in_an_error(address):
    with using_workers(None, address), pytest.raises(RtszError, match="workers keep dying"):
        run_all(die, [()], "Dying", shared=(1,))


def test_a_cluster_whose_workers_have_all_left_ends_in_an_error(address):
    from distributed import Client

    with using_workers(None, address), Client(address, set_as_default=False) as other:
        other.retire_workers(list(other.nthreads()), close_workers=True)
        with pytest.raises(RtszError, match="none is there"):
            run_all(abs, [()], "Waiting", shared=(1,))
