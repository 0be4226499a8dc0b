"""The demo with its real window."""

import signal

import psutil

from rtsz.sources.sessions.reader import read_session
from tests.displays import display, wait_for  # noqa: F401
from tests.live import free_port, scrape

DEMO = ("demo", "--model", "portable", "--mqtt", "off", "--metrics", "off", "--speed", 4)


def recorded_bytes(folder):
    return (folder / "eeg.eeg").stat().st_size if (folder / "eeg.eeg").exists() else 0


def test_keys_record_mark_pause_and_close(lab, display, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.chdir(tmp_path)
    port = free_port()
    demo = lab.rtsz(*DEMO, "--jsonl", "-", "--metrics", port, **display.variables)
    demo.says("The dashboard is open")
    display.focus()
    seen = len(demo.lines)
    wait_for(lambda: len(demo.lines) > seen + 32)  # by then the window has heard of the stream
    display.press("ctrl+r")
    demo.says("Recording")
    [folder] = tmp_path.glob("rtsz-*")
    wait_for(lambda: recorded_bytes(folder))
    display.press("3")
    wait_for(lambda: '"3"' in (folder / "events.jsonl").read_text())
    display.press("space")
    wait_for(lambda: scrape(port)["rtsz_stream_state", "stalled", "synthetic"])
    display.press("ctrl+q")
    assert demo.finish() == 0
    session = read_session(folder)
    assert [marker.text for marker in session.recording.markers] == ["3"]
    assert session.manifest.ended_utc


def test_a_crash_of_the_window_loses_no_recording(lab, display, tmp_path):  # noqa: F811
    folder = tmp_path / "session"
    demo = lab.rtsz(*DEMO, "--record", folder, **display.variables)
    demo.says("The dashboard is open")
    [window] = psutil.Process(demo.process.pid).children()
    window.kill()
    demo.says("scoring and recording go on")
    size = recorded_bytes(folder)
    wait_for(lambda: demo.lines and recorded_bytes(folder) > size)
    assert demo.finish(signal.SIGTERM) == 0
    assert not read_session(folder).recording.gaps


def test_a_sitting_waits_for_its_window(lab, display):  # noqa: F811
    demo = lab.rtsz(
        *DEMO, "--measure", "--skip-contact", "--open-s", 1, "--closed-s", 1, "--json", **display.variables
    )
    assert demo.finish() == 0
    assert demo.errors.index("The dashboard is open") < demo.errors.index("is live")
    assert "too short" in demo.messages[0]["reason"]
