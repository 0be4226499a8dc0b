import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

from rtsz.cli import app
from rtsz.errors import RtszError
from tests.made_up import eeg
from tests.sources.formats.helpers import table_text


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def table(tmp_path):
    samples = 20 * eeg(30)[:, :4] / eeg(30)[:, :4].std(axis=0)
    times_s = np.arange(len(samples)) / 128 + 3 * (np.arange(len(samples)) >= 1920)
    rows = [
        [time_s, *row / 1000, 5, 0, "go" if time_s == 2 else ""]
        for time_s, row in zip(times_s, samples, strict=True)
    ]
    header = [
        "time",
        "F3-Cz (mV)",
        "F4-Cz (mV)",
        "O1-Cz (mV)",
        "back (mV)",
        "O2-Cz (mV)",
        "\x1b[2J",
        "marker",
    ]
    (path := tmp_path / "a.csv").write_text(table_text(header, rows))
    return path


def test_a_file_is_described_column_by_column(table):
    found = json.loads(inspect(table, "--json", "--rename", "back=Pz").stdout)
    assert [found[key] for key in ("format", "rate_hz", "duration_s", "unit")] == ["table", 128, 30, "mV"]
    assert found["gaps"] == [{"before_sample": 1920, "duration_s": pytest.approx(3)}]
    assert found["markers"] == [{"signal_time_s": 2, "text": "go"}]
    assert found["marker_sources"] == [{"origin": "column", "name": "marker", "count": 1}]
    assert found["stamp_jitter_ms"] == 0
    assert "has 1 gap" in found["warnings"][0]
    first, *_, renamed, flat, other = found["columns"]
    assert (first["label"], first["electrode"], first["amplitude"]) == (
        "F3-Cz",
        "F3",
        pytest.approx(20, rel=0.25),
    )
    assert "Cz is the shared reference" in first["reason"]
    assert (renamed["electrode"], renamed["reason"]) == ("Pz", "named by --rename")
    assert (flat["electrode"], flat["faults"], other["electrode"]) == ("O2", {"flat": 1.0}, None)


def test_the_columns_are_shown_even_if_an_option_is_wrong(table):
    run = inspect(table, "--channels", "Fp1,Fp2")
    assert (run.exit_code, "lacks the channels Fp1, Fp2" in run.stderr) == (2, True)
    assert "flat 100%" in next(line for line in run.stdout.splitlines() if "O2-Cz" in line)
    assert "\x1b" not in run.stdout


def test_a_source_without_electrodes_is_described_with_its_problem(tmp_path):
    (path := tmp_path / "a.csv").write_text(table_text(["Fp1-F7", "F7-T7", "T7-P7"], eeg(1)[:, :3]))
    run = inspect(path, "--rate", 128)
    assert (run.exit_code, "bipolar: the difference of Fp1 and F7" in run.stdout) == (0, True)
    assert "Problem: a has no scalp electrodes" in run.stdout
    assert "Problem: No unbroken stretch" in run.stdout


def test_a_stream_is_described_by_the_same_rules(lab):
    sender = lab.sender("obci_eeg1", labels=(), count=8, rate_hz=256)
    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(sender.send, eeg(12)[:, :8], 100 + np.arange(12 * 128) / 128)
        found = json.loads(inspect("obci_eeg1", "--json", "--duration", 6).stdout)
        sent.result()
    assert (found["format"], found["profile"], found["electrodes"][:2]) == (
        "LSL stream",
        "openbci-cyton",
        ["Fp1", "Fp2"],
    )
    assert "its timestamps give 128 Hz" in found["problems"][0]


def test_a_name_that_is_neither_file_nor_stream_says_both():
    with pytest.raises(RtszError, match=r'absent\.edf does not exist\. No stream called "absent\.edf"'):
        inspect("absent.edf", "--wait", 0)
