import numpy as np
import pytest

from rtsz.montage.description import SignalInfo
from rtsz.montage.units import microvolts_per_unit, unit_warning

MICROVOLTS = np.random.default_rng(0).normal(0, 20, (500, 4))


def warning(unit, samples):
    return unit_warning(SignalInfo("cap", 250, ("",) * 4, (unit,) * 4), range(4), samples)


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        ("microvolts", 1),
        (" µV", 1),
        ("UV", 1),
        ("?V", 1),
        ("-6", 1),
        ("mV", 1e3),
        ("Volts", 1e6),
        ("0", 1e6),
        ("", None),
        ("counts", None),
    ],
)
def test_units_go_by_many_spellings(unit, microvolts):
    assert microvolts_per_unit(unit) == microvolts


def test_volts_marked_as_microvolts_get_a_warning():
    assert warning("microvolts", MICROVOLTS * 1e-6).endswith("--unit V.")
    assert warning("V", MICROVOLTS).endswith("--unit uV.")


@pytest.mark.parametrize(
    ("unit", "samples"),
    [
        ("0", MICROVOLTS * 1e-6),
        ("uV", MICROVOLTS + np.linspace(60_000, 120_000, 500)[:, None]),
        ("uV", MICROVOLTS * 0),
        ("uV", MICROVOLTS * np.nan),
        ("", MICROVOLTS * 1e-6),
    ],
)
def test_drift_silence_and_unknown_units_get_none(unit, samples):
    assert warning(unit, samples) is None
