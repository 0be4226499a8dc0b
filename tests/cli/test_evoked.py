import csv
import json

import mne
import numpy as np
import pytest

import rtsz
from tests.cohorts import run_rtsz
from tests.evoked.helpers import LABELS, ODDBALL, RATE_HZ, oddball, oddball_signal, write_table

SAMPLES, MARKERS = oddball_signal(45)


@pytest.fixture
def evoked(tmp_path):
    (tmp_path / "odd.toml").write_text(ODDBALL)
    run = write_table(tmp_path / "run.csv", SAMPLES, MARKERS)
    return lambda *flags: run_rtsz("evoked", run, "--unit", "uV", "--paradigm", tmp_path / "odd.toml", *flags)


def test_the_message_the_table_the_report_and_the_averages_tell_the_same(evoked, tmp_path):
    files = ("--csv", tmp_path / "m.csv", "--report", tmp_path / "r.html", "--out", tmp_path / "a-ave.fif")
    status, stdout, stderr = evoked("--json", *files)
    message = json.loads(stdout)
    measure = message["measures"]["p300"]
    assert (status, message["schema"], measure["reason"]) == (0, 1, None)
    assert "not a diagnosis" in stderr
    assert message["conditions"]["deviant"] == {"kept": 15, "rejected": 0, "rejections": {}}
    assert measure["interval"][0] < 4.2 < measure["interval"][1]
    [row] = csv.DictReader((tmp_path / "m.csv").read_text("utf-8").splitlines())
    assert (row["measure"], float(row["low"]), row["standard_kept"]) == ("p300", measure["interval"][0], "30")
    assert f"{measure['value']:.3g} µV" in (tmp_path / "r.html").read_text("utf-8")
    standard, deviant = mne.read_evokeds(tmp_path / "a-ave.fif", verbose="error")
    assert (standard.comment, deviant.comment, deviant.nave) == ("standard", "deviant", 15)
    difference = mne.combine_evoked([deviant, standard], [1, -1]).pick(["TP9", "TP10"]).crop(0.3, 0.36)
    assert difference.data.mean() * 1e6 == pytest.approx(measure["value"], abs=1e-3)


def test_a_labs_markers_are_mapped_and_a_delay_is_corrected(evoked):
    plain = json.loads(evoked("--json").stdout)["measures"]["p300"]["value"]
    swapped = evoked("--json", "--condition", "standard=2", "--condition", "deviant=S  1")
    assert json.loads(swapped.stdout)["measures"]["p300"]["value"] == -plain
    assert abs(json.loads(evoked("--json", "--marker-delay", "0.2").stdout)["measures"]["p300"]["value"]) < 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--out", "run.csv"], "ends in -ave.fif"),
        (["--channels", "Fz,Cz"], "lacks the electrodes TP9, TP10"),
        (["--condition", "deviant=9"], "Found '1' (30), '2' (15)"),
        (["--marker-delay", "40"], "--marker-delay is 40"),
    ],
)
def test_what_cannot_be_used_is_named(evoked, flags, cause):
    status, stdout, stderr = evoked(*flags)
    assert (status, stdout) == (2, "")
    assert cause in " ".join(stderr.split())


def test_trials_that_are_all_rejected_are_a_result_that_names_the_electrode(tmp_path):
    run = write_table(tmp_path / "run.csv", SAMPLES * [30, 1, 1, 1], MARKERS)
    (tmp_path / "odd.toml").write_text(ODDBALL)
    status, stdout, stderr = run_rtsz(
        "evoked", run, "--paradigm", tmp_path / "odd.toml", "--report", tmp_path / "r.html"
    )
    assert status == 0
    assert "deviant: 0 trials kept, 15 rejected (artifact: 15)" in stdout
    assert "p300: No value: too few trials" in stdout
    assert "rejected at Fz (45)" in " ".join(stderr.split())


def test_the_api_takes_an_mne_raw_with_a_labs_annotations():
    raw = mne.io.RawArray(SAMPLES.T * 1e-6, mne.create_info(list(LABELS), RATE_HZ, "eeg"), verbose="error")
    texts = ["rare" if each.text == "2" else "Stimulus/S  1" for each in MARKERS]
    raw.set_annotations(mne.Annotations([each.signal_time_s for each in MARKERS], 0, texts))
    result = rtsz.measure_evoked(raw, oddball(), conditions={"deviant": ["rare"]})
    assert result.measures["p300"].value == pytest.approx(4.2, abs=1)
    with pytest.raises(rtsz.RtszError, match="need markers"):
        rtsz.measure_evoked(np.zeros((4, 100)), "p300")
