"""`scripts/run` with the real pip against local indexes, and rtsz where a library is missing."""

import importlib.metadata
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import tomllib
import venv
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from rtsz.errors import RtszError
from rtsz.scoring.heads.trees import XgBoost
from rtsz.sources.boards.catalogue import request_board
from rtsz.sources.boards.link import BoardLink
from tests.displays import wait_for
from tests.live import QUIET

ROOT = Path(__file__).parents[1]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a CUDA build on PyPI")

# Stands in for rtsz. It needs torch, and says which build it got.
_PROJECT = '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n'
_BACKEND = """import shutil
def build_editable(folder, *_, **__):
    shutil.copy("rtsz-1-py3-none-any.whl", folder)
    return "rtsz-1-py3-none-any.whl"
"""


def write_wheel(folder, name, version, code, needs=""):
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        info = f"{name}-{version}.dist-info"
        wheel.writestr(f"{name}.py", code)
        wheel.writestr(
            f"{info}/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{needs}"
        )
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")


class _Index(SimpleHTTPRequestHandler):
    def log_request(self, *_):
        self.server.asked.append(self.path)

    def log_message(self, *_):
        pass


@pytest.fixture
def index(tmp_path):
    """Serves /pypi and /cpu. As in reality, only the first has what torch depends on."""
    served = tmp_path / "served"
    for folder, version in (("pypi", "2.13.0"), ("cpu", "2.13.0+cpu")):
        code = f"build = {folder!r}"
        write_wheel(served / folder / "torch", "torch", version, code, "Requires-Dist: sympy\n")
    for name in ("sympy", "brainflow"):
        write_wheel(served / "pypi" / name, name, "1", "")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Index, directory=served)) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.fixture
def clone(tmp_path, index):
    """The real scripts around a tiny project, with the local indexes in place of the real ones."""
    folder = tmp_path / "a clone"
    shutil.copytree(ROOT / "scripts", folder / "scripts")
    with (folder / "scripts" / "environment.sh").open("a") as script:
        script.write(f"TORCH_CPU_INDEX={index.url}/cpu\n")
    (folder / "constraints.txt").write_text(f"--index-url {index.url}/pypi\ntorch==2.13.0\n")
    (folder / "pyproject.toml").write_text(_PROJECT)
    (folder / "backend.py").write_text(_BACKEND)
    needs = "Requires-Dist: torch\nProvides-Extra: boards\nRequires-Dist: brainflow; extra == 'boards'\n"
    write_wheel(folder, "rtsz", "1", "import sympy, torch; print(torch.build)", needs)
    venv.create(folder / ".venv", symlinks=True)
    [packages] = folder.glob(".venv/lib/*/site-packages")
    # Linking pip is quicker than installing it. Importing it would switch off setuptools' own distutils,
    # which CUDA builds of torch load in other tests.
    (packages / "pip").symlink_to(importlib.metadata.distribution("pip").locate_file("pip"))
    return folder


def bash(clone, *arguments, **variables):
    clean = {"PATH": os.environ["PATH"], "HOME": str(clone), "PIP_CONFIG_FILE": os.devnull}
    return subprocess.run(
        ["bash", *arguments], cwd=clone, env=clean | variables, capture_output=True, text=True, check=True
    )


@on_linux
def test_the_cpu_build_of_torch_is_taken(clone, index):
    assert bash(clone, "scripts/run").stdout == "cpu\n"
    assert not [path for path in index.asked if path.startswith("/pypi/torch")]


@on_linux
def test_brainflow_is_installed_when_a_board_is_first_asked_for(clone, monkeypatch):
    bash(clone, "scripts/run", "monitor")
    assert not list(clone.glob(".venv/**/brainflow.py"))
    for name in [each for each in os.environ if each.startswith(("PIP_", "PYTHONPATH"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("RTSZ_RUN_SCRIPT", str(clone / "scripts" / "run"))
    monkeypatch.setitem(sys.modules, "brainflow", None)  # as if it were missing
    monkeypatch.chdir(clone)
    link = BoardLink(request_board("synthetic"))
    link.stop()
    link.run()
    assert list(clone.glob(".venv/**/brainflow.py"))


@on_linux
def test_without_the_cpu_index_the_ordinary_build_is_taken_and_the_user_is_told(clone, tmp_path):
    shutil.rmtree(tmp_path / "served" / "cpu")
    run = bash(clone, "scripts/run")
    assert run.stdout == "pypi\n"
    assert "The CPU build of torch could not be had" in run.stderr


@on_linux
@pytest.mark.parametrize("variable", ["PIP_INDEX_URL", "PIP_FIND_LINKS"])
def test_a_source_of_the_users_own_is_left_alone(clone, index, variable):
    step = "set -euo pipefail; source scripts/environment.sh; prefer_cpu_torch"
    bash(clone, "-c", step, **{variable: f"{index.url}/pypi"})
    assert not index.asked


@on_linux
def test_a_source_in_pips_own_file_counts_and_pypi_itself_does_not(clone):
    (clone / "pip.conf").write_text("[global]\nindex-url = http://127.0.0.1/own\n")
    step = "source scripts/environment.sh; pip_has_another_source && echo own || echo none"
    assert bash(clone, "-c", step, PIP_CONFIG_FILE=str(clone / "pip.conf")).stdout == "own\n"
    assert bash(clone, "-c", step, PIP_INDEX_URL="https://pypi.org/simple").stdout == "none\n"


@pytest.mark.parametrize(
    ("system", "machine", "has_torch"),
    [
        ("darwin", "x86_64", False),
        ("darwin", "arm64", True),
        ("linux", "x86_64", True),
        ("win32", "AMD64", True),
    ],
)
def test_only_intel_macs_go_without_torch_and_the_newest_numba(system, machine, has_torch):
    declared = map(
        Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    platform = {"sys_platform": system, "platform_machine": machine}
    needed = [each for each in declared if not each.marker or each.marker.evaluate(platform)]
    assert ("torch" in [each.name for each in needed]) == has_torch
    assert all("0.63" in each.specifier for each in needed if each.name == "numba") == has_torch


def hide(folder, library, failure):
    """A folder for the import path, in which the library fails as it does where it is missing."""
    (folder / f"{library}.py").write_text(f"raise {failure}")
    return str(folder)


def test_without_torch_the_demo_runs_the_other_models_and_a_network_says_what_it_needs(lab, tmp_path):
    path = hide(tmp_path, "torch", "ModuleNotFoundError(\"No module named 'torch'\")")
    scores = tmp_path / "scores.jsonl"
    demo = lab.rtsz("demo", *QUIET, "--speed", 20, "--jsonl", scores, PYTHONPATH=path)
    network = lab.rtsz("demo", *QUIET, "--model", "pcc-cnn", PYTHONPATH=path)
    assert network.finish() == 2
    assert "Error: The method pcc-cnn needs PyTorch" in network.errors
    demo.says("the demo runs without pcc-cnn, ")
    wait_for(lambda: scores.exists() and scores.read_text().count("\n") > 41, patience_s=100)
    assert demo.finish(signal.SIGINT) == 0
    last = json.loads(scores.read_text().splitlines()[-1])
    assert {"site", "complexity"} <= last["others"].keys()
    assert "pcc-cnn" not in last["others"]


def test_without_openmp_the_xgboost_head_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "xgboost", raising=False)
    monkeypatch.syspath_prepend(hide(tmp_path, "xgboost", "ValueError('libomp.dylib was not loaded')"))
    with pytest.raises(RtszError, match="brew install libomp"):
        XgBoost().fit(None, seed=0)


THREADS_ON = """import os, sys
real, sys.platform = sys.platform, sys.argv[1]
import rtsz
sys.platform = real
print(os.environ.get("OMP_NUM_THREADS"), {"torch", "xgboost", "sklearn"}.isdisjoint(sys.modules))
"""


@pytest.mark.parametrize(
    ("system", "chosen", "threads"), [("darwin", None, "1"), ("darwin", "4", "4"), ("linux", None, "None")]
)
def test_on_macos_openmp_gets_one_thread_before_it_loads(monkeypatch, system, chosen, threads):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if chosen:
        monkeypatch.setenv("OMP_NUM_THREADS", chosen)
    printed = subprocess.check_output([sys.executable, "-c", THREADS_ON, system], text=True, cwd=ROOT)
    assert printed.split() == [threads, "True"]
