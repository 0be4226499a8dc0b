"""Each tutorial is followed from top to bottom, and must print what it shows, apart from the numbers.

To be quick, the signal plays fast, no window opens, the sound card is mute, and the download is a small
made-up cohort.
"""

import dataclasses
import os
import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pytest

from rtsz.training.cohorts.public import PUBLIC_COHORTS
from tests.cohorts import RATE_HZ, resting_eeg, run_rtsz
from tests.displays import wait_for
from tests.live import QUIET
from tests.mirrors import archive, serving

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
FAST = ("--speed", "20")
MINUTE_OF_HOPS = 241
MUTE_SOUND_CARD = """
from types import SimpleNamespace

def OutputStream(*arguments, **keywords):
    return SimpleNamespace(latency=0.01, active=True, start=lambda: None, close=lambda: None)
"""


@pytest.fixture
def made_up_moscow(monkeypatch):
    random, duration_s, count = np.random.default_rng(0), 14, 6

    def recording(theta, hiss):
        samples = np.vstack([resting_eeg(random, duration_s, theta, hiss=hiss) for _ in range(3)])[:16]
        return "".join(f"{value:.2f}\n" for value in (samples - samples.mean(axis=0) / 2).ravel())

    files = {
        "norm.zip": archive({f"S{10 + n}W1.eea": recording(1, 1) for n in range(count)}),
        "sch.zip": archive({f"{20 + n}w.eea": recording(3, 3) for n in range(count)}),
    }
    with serving(files) as mirror:
        small = dataclasses.replace(
            PUBLIC_COHORTS["moscow"],
            url=mirror.url,
            recording_counts={"norm": count, "sch": count},
            sample_count=duration_s * RATE_HZ,
        )
        monkeypatch.setitem(PUBLIC_COHORTS, "moscow", small)
        yield


def measure_until_the_tones_begin(lab, options):
    Path("card").mkdir()
    Path("card", "sounddevice.py").write_text(MUTE_SOUND_CARD)
    search_path = os.pathsep.join([str(Path("card").resolve()), os.environ.get("PYTHONPATH", "")])
    sitting = lab.rtsz("measure", *options, *QUIET, PYTHONPATH=search_path)
    sitting.says("Loudness")
    sitting.says("Block 1 of 1. Sit still")
    assert sitting.finish(signal.SIGINT) == 0, sitting.errors
    return sitting.errors


def run_command(lab, line):
    """What it prints on both outputs."""
    program, command, *options = shlex.split(line)
    assert program == "rtsz"
    if command == "replay":
        replay = lab.rtsz(command, *options, *FAST)
        replay.says("waiting for a reader")
        return replay.errors
    if command == "measure":
        return measure_until_the_tones_begin(lab, options)
    if command not in ("demo", "monitor"):
        status, stdout, stderr = run_rtsz(command, *options)
        assert status == 0, stderr
        return stdout + stderr
    live = lab.rtsz(command, *options, *QUIET, *(FAST if command == "demo" else ()))
    if "--measure" not in options:
        scores = Path(options[options.index("--record") + 1], "scores.jsonl")
        live.says("is live")
        wait_for(lambda: scores.exists() and scores.read_text().count("\n") > MINUTE_OF_HOPS)
        live.finish(signal.SIGINT)
    assert live.finish() == 0, live.errors
    return "".join(live.lines) + live.errors


def without_numbers(text):
    """A bar of # counts as a number."""
    return {
        " ".join(re.sub(r"(?:(?<=[ (])[+-])?\d[\d.,]*|#+", "0", line).split()) for line in text.splitlines()
    } - {"", "..."}


def follow(name, lab, capsys):
    page, printed = (TUTORIALS / name).read_text("utf-8"), ""
    blocks = re.findall(r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", page, re.DOTALL)
    assert "text" in [language for _, language, _ in blocks]
    for file_name, language, block in blocks:
        if file_name:
            Path(file_name).write_text(block, "utf-8")
        elif language == "sh":
            printed = "".join(run_command(lab, line) for line in block.splitlines())
        elif language == "python":
            exec(block, {})
            printed = capsys.readouterr().out
        elif language == "text":
            assert not without_numbers(block) - without_numbers(printed.replace(os.sep, "/")), printed


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_first_headset(lab, capsys):
    follow("first-headset.md", lab, capsys)


def test_a_neurofeedback_prototype(lab, capsys):
    follow("neurofeedback.md", lab, capsys)


def test_from_headphones_to_a_studys_table(lab, capsys):
    follow("mismatch.md", lab, capsys)


@pytest.mark.usefixtures("made_up_moscow")
def test_a_model_of_your_own_cohort(lab, capsys):
    follow("own-cohort.md", lab, capsys)
