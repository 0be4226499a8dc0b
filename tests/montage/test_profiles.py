import re
from pathlib import Path

import pytest

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.profiles import load_profile, shipped_profiles
from rtsz.montage.resolve import resolve

MANUAL = (Path(__file__).parents[2] / "docs/headsets-and-files.md").read_text("utf-8")
OWN = re.search(r"```toml\n(.*?)```", MANUAL, re.DOTALL)[1]


def test_the_manual_lists_every_profile():
    assert [name for name in shipped_profiles() if f"`{name}`" not in MANUAL] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_manuals_own_profile_names_a_bare_stream(tmp_path, encoding):
    (path := tmp_path / "own.toml").write_text(OWN.replace("device", "Device"), encoding, newline="\r\n")
    info, _ = resolve(SignalInfo("lab", 250, ("",) * 5, ("",) * 5), Overrides(profile=str(path)))
    assert (info.labels, info.units) == (("Counter", "F3", "F4", "O1", "O2"), ("", "uV", "uV", "uV", "uV"))


def test_every_problem_of_a_profile_is_reported_at_once(tmp_path):
    (path := tmp_path / "own.toml").write_text(
        'format_version = 2\nunit = "kg"\nchannels = ["T3", "T7"]\ncolour = 1\n[[recognise]]\n'
    )
    with pytest.raises(RtszError) as caught:
        load_profile(str(path))
    for problem in (
        "format_version: found 2",
        "device:",
        "unit: 'kg'",
        "T7 is there twice",
        "colour:",
        "empty rule",
    ):
        assert problem in str(caught.value)
