import io
import json
import re

import pytest
from rich.console import Console
from typer.testing import CliRunner

import rtsz
from rtsz.cli import app, batch
from tests.made_up import eeg
from tests.sources.formats.helpers import edf_bytes


@pytest.fixture
def paths(tmp_path):
    """The longest comes first, so that it is not the first to be done. The last is cut short."""
    signal = 10 * eeg(120)[:, :4]
    contents = [edf_bytes(signal), b"no EEG", edf_bytes(signal[:2560]), edf_bytes(signal[-2560:])[:-1]]
    for number, content in enumerate(contents):
        (tmp_path / f"{number}.edf").write_bytes(content)
    return [str(tmp_path / f"{number}.edf") for number in range(len(contents))]


def score(paths, jsonl, jobs):
    arguments = ["score", *paths, "--json", "--jsonl", str(jsonl), "--jobs", jobs]
    run = CliRunner().invoke(app, arguments, catch_exceptions=False)
    hops = [json.loads(line) for line in jsonl.read_text().splitlines()]
    return run, [(hop["stream"], hop["seq"], hop["likelihood"]) for hop in hops]


def test_workers_give_what_one_process_gives_and_an_unusable_file_keeps_its_line(
    paths, tmp_path, monkeypatch
):
    alone, hops_alone = score(paths, tmp_path / "alone.jsonl", "1")
    monkeypatch.setattr(batch, "_score_file", None)  # only the workers still have it
    shared, hops_shared = score(paths, tmp_path / "shared.jsonl", "2")
    assert (shared.exit_code, shared.stdout, shared.stderr, hops_shared) == (
        2,
        alone.stdout,
        alone.stderr,
        hops_alone,
    )
    lines = [json.loads(line) for line in shared.stdout.splitlines()]
    assert [(line["file"], "error" in line) for line in lines] == [(path, path == paths[1]) for path in paths]
    assert "samples are lost" in shared.stderr
    assert "rtsz inspect" in shared.stderr


def test_a_terminal_shows_how_far_the_files_are(paths, monkeypatch):
    terminal = Console(file=io.StringIO(), force_terminal=True, force_interactive=True, width=100)
    monkeypatch.setattr("rtsz.progress.error_console", lambda: terminal)
    CliRunner().invoke(app, ["score", *paths[2:]], catch_exceptions=False)
    assert re.search("2 files.*100%", terminal.file.getvalue())


def test_the_api_renames_as_the_command_does(paths):
    run = CliRunner().invoke(
        app, ["score", paths[2], "--json", "--rename", "Fp1=P3", "--channels", "P3,O1,O2"]
    )
    result = rtsz.score(paths[2], rename={"Fp1": "P3"}, channels=["P3", "O1", "O2"])
    assert json.loads(run.stdout)["likelihood"] == pytest.approx(result.likelihood, abs=1e-3)
    assert result.likelihood != pytest.approx(rtsz.score(paths[2], channels=["O1", "O2"]).likelihood)
