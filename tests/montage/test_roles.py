import numpy as np
import pytest

import rtsz
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.roles import role_by_name, role_by_values
from rtsz.sources.in_memory import array_recording
from tests.made_up import eeg

ROWS = np.arange(1000.0)
NOISE = np.random.default_rng(0).normal(0, 1, len(ROWS))
NAMES = ("F3", "F4", "O1", "O2")


@pytest.mark.parametrize(
    ("role", "names"),
    [
        ("trigger", "Status,STI 014,Trig1,TRG,DeviceTrigger,EEG.MarkerHardware,stim"),
        ("marker", "Marker0,Marker Channel,MarkerValueInt,Events,Event Id"),
        ("counter", "COUNTER,Sample Index,CNT,SampleCounter,MarkerIndex"),
        ("clock", "Timestamp,TIME_STAMP_ms"),
        (None, "T3,EEG 1,,MarkerType,ADC_Status,Event Duration,EOG"),
    ],
)
def test_a_name_tells_the_role(role, names):
    assert {role_by_name(name) for name in names.split(",")} == {role}


@pytest.mark.parametrize(
    ("role", "values"),
    [
        ("counter", ROWS % 32),
        ("counter", ROWS // 12 * 2),
        ("clock", 5000 + ROWS / 250),
        ("clock", 1.7e12 + 4 * ROWS + 3 * NOISE),
        ("codes", 7.0 * (ROWS % 200 == 50)),
        (None, (3 * NOISE).round()),
        (None, 60_000 * (1 - np.exp(-ROWS / 300)) + NOISE),
        (None, np.zeros(1000)),
        (None, np.full(1000, np.nan)),
    ],
)
def test_the_values_tell_the_role(role, values):
    assert role_by_values(values, 250) == role


@pytest.mark.parametrize("channels", [NAMES, ("-", *NAMES)])
def test_names_pass_over_a_counter_that_has_no_label(channels):
    samples = np.c_[ROWS % 256, np.outer(NOISE, [1, 2, 3, 4])]
    recording = array_recording(SignalInfo("made", 250, ("",) * 5, ("",) * 5), samples)
    assert recording.resolved(Overrides(channels)).montage.columns == dict(
        zip(NAMES, range(1, 5), strict=True)
    )


def test_a_counter_that_is_named_as_an_electrode_gets_a_warning(caplog):
    samples = eeg(3)[:, :4].copy()
    rtsz.score(samples.T, rate_hz=128, channels=NAMES)
    assert "counter" not in caplog.text
    samples[:, 0] = np.arange(len(samples)) % 128
    rtsz.score(samples.T, rate_hz=128, channels=NAMES)
    assert "Channel 1 of array is named F3, but its values are those of a counter" in caplog.text
