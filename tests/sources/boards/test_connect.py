"""`rtsz connect` with BrainFlow's real driver, read with pylsl alone."""

import os
import signal
import sys

import numpy as np
import psutil
import pytest

from rtsz.sources.lsl.library import pylsl
from tests.displays import wait_for
from tests.sources.boards.cyton import MICROVOLTS_A_COUNT, RATE_HZ, Cyton, numbered


@pytest.fixture
def plug(tmp_path):
    boards = []
    yield lambda **keywords: boards.append(Cyton(tmp_path / "ttyUSB0", **keywords)) or boards[-1]
    for board in boards:
        board.close()


def open_inlet(name):
    [found] = wait_for(lambda: pylsl().resolve_byprop("name", name, timeout=1))
    inlet = pylsl().StreamInlet(found, recover=False)
    inlet.open_stream(30)
    return inlet


def pull(inlet, count):
    samples, stamps_s = inlet.pull_chunk(timeout=60, max_samples=count, as_numpy=True)
    assert len(samples) == count
    return samples, stamps_s


def test_the_synthetic_board_is_a_described_stream_and_its_driver_leaves_no_orphan(lab):
    connect = lab.rtsz("connect", "synthetic", "--name", "Zoë's")
    connect.says("The battery of the board synthetic is at")
    [found] = wait_for(lambda: [each for each in pylsl().resolve_streams(1) if each.name() == "Zoë's"])
    inlet = pylsl().StreamInlet(found)
    info = inlet.info(30)
    assert (info.type(), info.nominal_srate(), info.get_channel_labels()[:3]) == (
        "EEG",
        250,
        ["Fz", "C3", "Cz"],
    )
    assert (info.get_channel_units(), info.get_channel_types()) == (["microvolts"] * 16, ["EEG"] * 16)
    samples, stamps_s = pull(inlet, 250)
    assert np.argmax(np.abs(np.fft.rfft(samples[:, 1]))[1:]) + 1 == 10  # its second channel is 10 Hz
    assert abs(pylsl().local_clock() - stamps_s[-1]) < 2
    [driver] = psutil.Process(connect.process.pid).children()
    connect.close()
    wait_for(lambda: not driver.is_running() or driver.status() == psutil.STATUS_ZOMBIE)


def test_a_cyton_gives_exact_microvolts_shows_its_losses_and_returns_after_any_fault(lab, plug):
    cyton = plug()
    connect = lab.rtsz("connect", "cyton", "--port", cyton.port)
    inlet = open_inlet("cyton")
    assert inlet.info(30).get_channel_labels() == ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"]
    start = cyton.packet + 100
    cyton.lost = {*range(start, start + 3), *range(start + 50, start + 150)}
    samples, stamps_s = pull(inlet, 600)
    is_real = ~np.isnan(samples[:, 0])
    packets = np.round(samples[is_real, 0] / MICROVOLTS_A_COUNT) - numbered(0)[0]
    assert samples[is_real] == pytest.approx(numbered(packets[:, None]) * MICROVOLTS_A_COUNT, rel=1e-6)
    assert set(range(int(packets[0]), int(packets[-1]))) - set(packets) == cyton.lost
    assert (~is_real).sum() == 3
    assert np.diff(stamps_s[is_real]) == pytest.approx(np.diff(packets) / RATE_HZ, abs=0.004)
    connect.says("is losing packets")

    def kill_driver():
        psutil.Process(connect.process.pid).children()[0].kill()

    faults = [
        (cyton.close, "was unplugged from", cyton.plug_in),
        (lambda: setattr(cyton, "is_on", False), "has fallen silent", lambda: setattr(cyton, "is_on", True)),
        (kill_driver, "crashed or hung", lambda: None),
    ]
    for count, (cause, words, mend) in enumerate(faults, 2):
        cause()
        connect.says(words)
        mend()
        wait_for(lambda count=count: connect.errors.count("is live") == count)
    assert np.isfinite(pull(open_inlet("cyton"), 10)[0]).all()
    assert connect.finish(signal.SIGINT) == 0
    wait_for(lambda: not cyton.is_streaming)


def test_a_cytons_default_wiring_stays_a_guess_for_the_monitor(lab, plug):
    lab.rtsz("connect", "cyton", "--port", plug().port)
    inspection = lab.rtsz("inspect", "--wait", 60, "--json")
    assert inspection.finish() == 0
    [found] = inspection.messages
    assert (found["electrodes"][:2], found["unit"]) == (["Fp1", "Fp2"], "microvolts")
    assert any("usual ones of the OpenBCI Cyton are assumed" in each for each in found["warnings"])


def test_a_daisy_has_sixteen_channels_which_can_be_named(lab, plug):
    cyton = plug(counts_of=lambda packet: numbered(packet) + 5000 * (packet % 2), has_daisy=True)
    names = "Fp1 Fp2 F7 F3 Fz F4 F8 C3 Cz C4 P3 Pz P4 O1 O2 -".split()  # noqa: SIM905
    connect = lab.rtsz("connect", "daisy", "--port", cyton.port, "--channels", ",".join(names))
    inlet = open_inlet("cyton-daisy")
    assert inlet.info(30).get_channel_labels() == names
    samples, stamps_s = pull(inlet, 150)
    assert np.diff(samples[:, 0]) == pytest.approx(2 * MICROVOLTS_A_COUNT, rel=1e-3)
    assert np.diff(stamps_s) == pytest.approx(1 / 125, abs=0.008)
    assert "losing" not in connect.errors


def test_each_mistake_ends_with_its_cause(lab, tmp_path):
    boards = {
        name: Cyton(tmp_path / name, **keywords)
        for name, keywords in {"plain": {}, "daisy": {"has_daisy": True}, "off": {"is_on": False}}.items()
    }
    mistakes = {
        "has no Daisy": ["cyton-daisy", "--port", boards["plain"].port],
        "Ask for the board cyton-daisy": ["cyton", "--port", boards["daisy"].port],
        "is switched on": ["cyton", "--port", boards["off"].port],
        "There is no serial port": ["cyton", "--port", tmp_path / "absent"],
        "Give it with --port. Serial ports in sight": ["CYTON_BOARD"],
        "no EEG board called cytn. It has: aavaa-v3": ["cytn"],
    }
    try:
        runs = {cause: lab.rtsz("connect", *arguments) for cause, arguments in mistakes.items()}
        for cause, run in runs.items():
            assert run.finish() == 2
            assert cause in " ".join(run.errors.split())
    finally:
        for board in boards.values():
            board.close()


def test_without_brainflow_it_says_how_to_install_it(lab, tmp_path):
    (tmp_path / "brainflow.py").write_text("raise ModuleNotFoundError(\"No module named 'brainflow'\")")
    connect = lab.rtsz("connect", "synthetic", PYTHONPATH=os.pathsep.join([str(tmp_path), *sys.path]))
    assert connect.finish() == 2
    assert "[boards]" in connect.errors
