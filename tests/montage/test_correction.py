import pytest

from rtsz.errors import RtszError
from rtsz.montage.correction import relabelled, save_profile
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import resolve

NAMES = {0: "O2", 1: "O1", 2: None, 3: "Cz"}


@pytest.mark.parametrize(
    "labels",
    [("",) * 5, tuple("01234"), ("O1", "O2", "C3", "C4", "Counter"), ("A1", "A2", "A3", "A4", 'sä"y')],
)
def test_corrected_names_hold_at_once_and_from_the_profile(tmp_path, labels, caplog):
    info = SignalInfo("cap", 250, labels, ("",) * 5)
    expected = {"O2": 0, "O1": 1, "Cz": 3}
    assert resolve(relabelled(info, NAMES), Overrides())[1].columns == expected
    save_profile(tmp_path / "cap.toml", "Our cap", labels, NAMES, "uV")
    completed, montage = resolve(info, Overrides(profile=str(tmp_path / "cap.toml")))
    assert (montage.columns, completed.units[0]) == (expected, "uV")
    assert "assumed" not in caplog.text


def test_no_profile_is_written_that_would_read_back_otherwise(tmp_path):
    with pytest.raises(RtszError, match="--channels O2,O1,-,Cz"):
        save_profile(tmp_path / "cap.toml", "Our cap", ("EEG",) * 4, NAMES)
    assert not list(tmp_path.iterdir())
