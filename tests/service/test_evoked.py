import asyncio
import json
import shutil
from contextlib import aclosing
from dataclasses import replace

import numpy as np
import pytest

import rtsz
from rtsz.errors import RtszError
from rtsz.evoked.recordings import measure_recordings
from rtsz.messages.commands import RunParadigm
from rtsz.messages.evoked import EvokedResult, ParadigmChange
from rtsz.montage.description import SignalInfo
from rtsz.service.plan import make_plan
from rtsz.service.run_state import RunState
from rtsz.service.settings.file import read_settings
from rtsz.sources.lsl.timeline import Piece
from tests.cohorts import run_rtsz
from tests.displays import wait_for
from tests.evoked.helpers import LABELS, ODDBALL, RATE_HZ, oddball, oddball_signal, recording_of, write_table
from tests.live import free_port
from tests.made_up import chunked
from tests.service.driven import DrivenStream

SAMPLES, MARKERS = oddball_signal(36)


@pytest.fixture
def paradigm(tmp_path):
    (tmp_path / "odd.toml").write_text(ODDBALL)
    return tmp_path / "odd.toml"


def figures(message):
    return message["conditions"], message["measures"]


def driven(flags, samples, info=None, markers=(), wrong_rate=None):
    """The results of a stream that brings these samples, and ends."""
    events = []
    plan = make_plan(read_settings(None, flags))
    stream = DrivenStream("eeg", plan, RunState(clock=lambda: 0.0), events.append)
    stream.connect(info or recording_of(SAMPLES, MARKERS).info)
    stream.live.refuse_rate(wrong_rate)
    for marker in markers:
        stream.live.mark_at(marker.text, marker.signal_time_s)
    stamps_s = np.arange(len(samples)) / RATE_HZ
    for chunk, stamps in zip(chunked(samples, (7, 300, 64)), chunked(stamps_s, (7, 300, 64)), strict=True):
        stream.live.push(Piece(chunk, stamps, stamps[-1]))
    stream.close()  # the last trial lacks a part of the filter's margin, and comes with the end
    return [each for each in events if isinstance(each, EvokedResult)]


def marker_sender(lab):
    sender = lab.sender("cues", ["marker"], 0, "Markers", format="string")
    wait_for(sender.outlet.have_consumers)
    return sender


def test_live_equals_file_whatever_the_chunks_and_the_session_tells_the_same(paradigm, tmp_path):
    flags = {"paradigm": str(paradigm), "condition": ["deviant=rare"], "record": tmp_path / "session"}
    spelled = [replace(each, text="rare" if each.text == "2" else "S  1") for each in MARKERS]
    results = driven(flags, SAMPLES, markers=spelled)
    assert [each.trial_count for each in results] == list(range(1, 37))
    assert results[0].to_message()["trial"] == {
        "condition": "deviant",
        "kept": True,
        "code": None,
        "reason": None,
    }
    expected = figures(measure_recordings([recording_of(SAMPLES, MARKERS)], oddball()).to_message())
    assert figures(results[-1].to_message()) == expected
    logged = (tmp_path / "session" / "evoked.jsonl").read_text("utf-8").splitlines()
    assert figures(json.loads(logged[-1])) == expected
    again = json.loads(run_rtsz("evoked", tmp_path / "session", "--json").stdout)
    assert again["measures"]["p300"]["value"] == pytest.approx(expected[1]["p300"]["value"], abs=1e-3)
    assert run_rtsz("report", tmp_path / "session").status == 0
    page = (tmp_path / "session" / "report.html").read_text("utf-8")
    assert results[-1].measures["p300"].cells()[0] in page
    assert "none, since the person did not rest" in page


def test_a_session_brings_a_paradigm_that_began_later_and_never_pools_two(paradigm, tmp_path):
    session = tmp_path / "session"
    flags = {"paradigm": str(paradigm), "record": session}
    driven(flags, SAMPLES, markers=MARKERS)
    shutil.copytree(session, tmp_path / "part-2")
    (tmp_path / "part-2").rename(session / "part-2")
    (session / "paradigm.toml").write_text(ODDBALL.replace("0.36", "0.4"))
    mixed = run_rtsz("evoked", session)
    assert mixed.status == 2
    assert "different paradigms" in mixed.stderr
    (session / "paradigm.toml").unlink()
    assert json.loads(run_rtsz("evoked", session, "--json").stdout)["paradigm"] == "odd"


def test_a_triggers_exact_timing_holds_live_and_in_the_session(tmp_path):
    (tmp_path / "exact.toml").write_text(f"{ODDBALL}needs_exact_timing = true")
    flags = {"paradigm": str(tmp_path / "exact.toml"), "record": tmp_path / "session"}
    triggers = np.zeros((len(SAMPLES), 1))
    for marker in MARKERS:
        triggers[round(marker.signal_time_s * RATE_HZ) :][:3] = int(marker.text)
    info = SignalInfo("eeg", RATE_HZ, (*LABELS, "TRIGGER"), ("uV",) * 4 + ("",))
    live = driven(flags, np.hstack([SAMPLES, triggers]), info)[-1].measures["p300"]
    stored = json.loads(run_rtsz("evoked", tmp_path / "session", "--json").stdout)["measures"]["p300"]
    assert stored["interval"] == pytest.approx(live.interval, abs=1e-3)


def test_under_a_wrong_rate_no_trial_is_kept_not_even_the_last(paradigm):
    results = driven({"paradigm": str(paradigm)}, SAMPLES, markers=MARKERS, wrong_rate="it is 128 Hz")
    assert [each.rejection and each.rejection.code for each in results] == ["wrong_rate"] * 36


def test_an_electrode_that_costs_many_trials_is_named_once_while_they_come(paradigm, caplog):
    samples = SAMPLES * [30, 1, 1, 1]
    driven({"paradigm": str(paradigm)}, samples, markers=MARKERS)
    assert caplog.text.count("many were rejected") == 1
    assert "Of 10 trials, many were rejected at Fz (10)" in caplog.text


def test_a_replay_publishes_what_its_file_gives(lab, paradigm, tmp_path):
    run = write_table(tmp_path / "run.csv", SAMPLES, MARKERS)
    port = free_port()
    lab.mosquitto(port)
    subscriber = lab.start("mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-t", "rtsz/run/evoked")
    flags = ["--unit", "uV", "--paradigm", paradigm]
    demo = lab.rtsz(
        "demo",
        run,
        *flags,
        "--speed",
        20,
        "--headless",
        "--model",
        "portable",
        "--mqtt",
        f"mqtt://127.0.0.1:{port}",
    )
    assert demo.finish() == 0
    wait_for(lambda: len(subscriber.lines) == 36, 5)
    assert figures(subscriber.messages[-1]) == figures(
        json.loads(run_rtsz("evoked", run, *flags, "--json").stdout)
    )
    assert "deviant: 12 trials kept" in demo.errors


def test_a_command_starts_a_paradigm_in_mid_stream_and_one_that_does_not_fit_changes_nothing(
    lab, paradigm, caplog
):
    sender = lab.sender(labels=LABELS, rate_hz=RATE_HZ, unit="uV")
    monitor = lab.monitor()
    sender.send(SAMPLES[: 5 * RATE_HZ])
    monitor.scores(19)
    (lab.folder / "other.toml").write_text(ODDBALL.replace("TP9", "Pz"))
    with pytest.raises(RtszError, match="lacks the electrodes Pz"):
        monitor.ask(RunParadigm(str(lab.folder / "other.toml")))
    monitor.ask(RunParadigm(str(paradigm)))
    assert len(monitor.of(ParadigmChange)) == 1
    cues = marker_sender(lab)
    cues.outlet.push_sample(["2"], sender.next_stamp_s + 2)
    sender.send(SAMPLES[5 * RATE_HZ : 12 * RATE_HZ])
    wait_for(lambda: sender.send(SAMPLES[:32]) or monitor.of(EvokedResult))
    [result] = monitor.of(EvokedResult)
    alone = measure_recordings([recording_of(SAMPLES, [MARKERS[6], MARKERS[7]])], oddball())
    np.testing.assert_allclose(result.averages["deviant"], alone.averages["deviant"])
    monitor.ask(RunParadigm(None))
    assert monitor.service.commands.plan.paradigm is None
    monitor.ask(RunParadigm(result.paradigm))  # as the window's list does
    assert monitor.service.commands.plan.settings.paradigm == str(paradigm)


def test_markers_that_do_not_match_are_named(lab, paradigm, caplog):
    sender = lab.sender(labels=LABELS, rate_hz=RATE_HZ, unit="uV")
    monitor = lab.monitor(paradigm=str(paradigm))
    cues = marker_sender(lab)
    cues.outlet.push_sample(["beep"], sender.next_stamp_s + 1)
    sender.send(SAMPLES[: 5 * RATE_HZ])
    monitor.until(lambda: any(getattr(each, "text", "") == "beep" for each in list(monitor.events)))
    sender.send(SAMPLES[5 * RATE_HZ :])
    monitor.until(lambda: "Found 'beep' (1). Name yours with --condition" in caplog.text)


def test_the_demos_person_responds_and_its_sitting_ends_with_the_last_trial(lab):
    flags = ["--measure", "--skip-contact", "--json", "--headless", "--mqtt", "off", "--speed", 40]
    demo = lab.rtsz("demo", "--paradigm", "steady-state", *flags)
    assert demo.finish() == 0
    assert "Open your eyes" not in demo.errors
    [result] = demo.messages
    assert (result["state"], result["finished"], result["likelihood"], result["synthetic"]) == (
        "ok",
        True,
        None,
        True,
    )
    assert result["conditions"]["train"]["kept"] == 150
    assert result["measures"]["phase_locking_40hz"]["value"] > 0.7


def test_the_api_yields_a_result_after_each_trial(lab, tmp_path):
    lab.rtsz("replay", write_table(tmp_path / "run.csv", SAMPLES, MARKERS), "--speed", 10, "--loop")

    async def first_three():
        async with aclosing(rtsz.watch_evoked(oddball(), "run", wait_s=60)) as results:
            return [(await anext(results)).trial_count for _ in range(3)]

    assert asyncio.run(first_three()) == [1, 2, 3]
