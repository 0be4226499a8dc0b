"""`rtsz measure` and `rtsz demo --measure` without a window."""

import asyncio
import json
import urllib.request

import pytest
from rich.console import Console

from rtsz.messages.public import NOTICE
from rtsz.service.outputs import cues
from rtsz.service.run_state import RunState
from rtsz.sources.sessions.reader import read_session
from tests.live import QUIET, free_port
from tests.sitting.samples import progress, result
from tests.sitting.test_steps import CLOSED_S, OPEN_S, person

STEPS = ("--open-s", OPEN_S, "--closed-s", CLOSED_S)


def test_measure_prints_one_object_and_its_report_holds_the_same_result(lab, tmp_path):
    folder, sender, port = tmp_path / "visit", lab.sender("<cap>"), free_port()
    options = ("--skip-contact", "--json", "--record", folder, "--web", f"127.0.0.1:{port}")
    measure = lab.rtsz("measure", *QUIET, *STEPS, *options)
    measure.says("is live")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/events", timeout=60) as events:
        sender.send(person())
        first = next(line for line in events if line.startswith(b"data:"))
    assert json.loads(first[5:]).items() >= {"schema": 1, "stream": "<cap>"}.items()
    assert measure.finish() == 0
    [given] = measure.messages
    assert (given["state"], given["reason"], given["alpha_reacts"]) == ("ok", None, True)
    assert given["alpha_peak_hz"] == pytest.approx(10, abs=0.3)
    markers = [(each.signal_time_s, each.text) for each in read_session(folder).recording.markers]
    assert markers == [(0, "sitting: eyes open"), (10, "sitting: eyes closed"), (26, "sitting: finished")]
    page = (folder / "report.html").read_text("utf-8")
    for text in (
        f"Likelihood {given['likelihood']:.2f} (95% interval {given['interval'][0]:.2f}",
        f"{given['alpha_reactivity']:.1f} ×",
        "Spectra with open and closed eyes",
        "cannot show or rule out an illness",
    ):
        assert text in page


def test_the_demos_person_follows_the_cues(lab):
    demo = lab.rtsz("demo", "--measure", *QUIET, "--speed", 8, "--open-s", 20, "--closed-s", 20)
    assert demo.finish() == 0
    for text in ("Sitting of synthetic (synthetic)", "this sitting", "patients", "Alpha power rose"):
        assert text in "".join(demo.lines)
    said = [demo.errors.index(cue) for cue in ("All 16", "Keep your eyes open", "Close your", "Open your")]
    assert said == sorted(said)
    assert demo.errors.count(NOTICE) == 1


def test_a_terminal_gets_the_head_and_a_bell_where_there_is_no_tone(monkeypatch):
    console = Console(force_terminal=True, color_system=None, width=100)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(cues, "error_console", lambda: console)
    monkeypatch.setattr(cues, "play_chime", lambda cue: "no device")

    async def show():
        output = cues.CueOutput(RunState(), None)
        for event in (progress(), progress(step="open"), progress(step="closed"), result()):
            output.deliver(event)
        await output.close()

    console.begin_capture()
    asyncio.run(show())
    shown = console.end_capture()
    assert shown.index("●F3") < shown.index("●F4") < shown.index("×O1") < shown.index("Press O1 on.")
    assert shown.count("\a") == 3


def test_the_terminals_head_runs_from_the_nose_back_and_from_left_to_right():
    rows = cues.head_rows(["O2", "T8", "Cz", "TP9", "C3", "T7", "Fp1", "CP2"])
    assert rows == [["Fp1"], ["T7", "C3", "Cz", "T8"], ["TP9", "CP2"], ["O2"]]
