import re
from pathlib import Path

import pytest

from rtsz.errors import RtszError
from rtsz.evoked.loading import load_paradigm, paradigm_text, parse_paradigm, shipped_paradigms
from rtsz.evoked.spelling import marker_key
from tests.evoked.helpers import MEAN, ODDBALL, oddball


@pytest.mark.parametrize("text", ["1", " 1 ", "1.0", "001", "S  1", "s1", "Stimulus/S  1", "Comment/1"])
def test_a_marker_matches_in_any_usual_spelling(text):
    assert marker_key(text) == marker_key("1")


@pytest.mark.parametrize("text", ["R  1", "Response/R  1", "10", "1.5", "S 11", "-1", "block 1"])
def test_other_markers_do_not_match(text):
    assert marker_key(text) != marker_key("1")


@pytest.mark.parametrize("name", ["mismatch", "p300", "steady-state", "paired-click", "button-tone"])
def test_a_shipped_paradigm_loads_and_is_written_again_as_it_was(name):
    paradigm = load_paradigm(name)
    assert name in shipped_paradigms()
    assert paradigm.name == name
    assert paradigm.blocks
    assert parse_paradigm(paradigm_text(paradigm), "other.toml") == paradigm


def test_the_stored_paradigm_opens_whole():
    paradigm = load_paradigm(Path(__file__).parents[1] / "stored" / "3" / "paradigm.toml")
    assert paradigm.conditions == {"Low": ("1", "low"), "high-tone": ("S  2",)}
    assert [each.kind for each in paradigm.measures.values()] == [
        "mean",
        "peak",
        "ratio",
        "power",
        "phase_locking",
    ]
    assert paradigm.wave_of(paradigm.measures["Late"]) == {"high-tone": 1, "Low": -1}
    assert (paradigm.marker_delay_s, paradigm.reference, paradigm.least_trials) == (0.02, ("M1", "TP10"), 12)
    assert paradigm.stimuli["Low"].interval_s == (0.8, 1.2)
    assert paradigm.blocks[0].on_key


def test_keys_may_have_any_case_and_names_keep_theirs():
    text = (
        ODDBALL.replace("epoch_s", "Epoch_S")
        .replace("measures.p300", "Measures.P300")
        .replace("kind", "Kind")
    )
    paradigm = parse_paradigm(text.replace("deviant =", "Deviant ="), "mine.toml")
    assert (paradigm.name, list(paradigm.measures)) == ("mine", ["P300"])
    assert paradigm.wave_of(paradigm.measures["P300"]) == {"Deviant": 1, "standard": -1}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"epoch_s": [0.8, -0.1]}, "epoch_s: found [0.8, -0.1]"),
        ({"epoch_s": [-100, 800]}, "epoch_s"),
        ({"baseline_s": [-0.5, 0]}, "baseline_s: it must lie within"),
        ({"band_hz": [30, 1]}, "band_hz: found 30-1"),
        ({"band_hz": [1, float("nan")]}, "band_hz"),
        ({"conditions": {"standard": ["1"], "deviant": ["S  1"]}}, "already stands for standard"),
        ({"conditions": {"standard": [1], "deviant": [2], "Deviant": [3]}}, "differ only in letter case"),
        ({"measures": {"a": MEAN | {"wave": "deviant - frequent"}}}, "measures.a.wave"),
        ({"measures": {"a": MEAN | {"window_s": [0.3, 0.9]}}}, "measures.a.window_s"),
        ({"measures": {"a": MEAN | {"electrodes": ["Zz"]}}}, "no 10-20 name"),
        ({"measures": {"a": MEAN | {"kind": "power"}}}, "a power needs frequency_hz"),
        ({"measures": {"a": MEAN | {"kind": "power", "frequency_hz": 40}}}, "within band_hz"),
        ({"measures": {"a": MEAN | {"frequency_hz": 10}}}, "a mean takes no frequency_hz"),
        ({"measures": {"a": MEAN, "b": {"kind": "ratio", "of": ["a", "c"]}}}, "'c' is none of a"),
        ({"reference": ["TP9", "TP10"]}, "they are the reference"),
        ({"reference": ["TP10", "TP9"]}, "they are the reference"),
        ({"blocks": [{"trials": {"deviant": 5}}]}, "no entry under stimuli"),
        ({"reject": 100}, "reject: unknown key"),
        ({"format_version": 2}, "needs a newer rtsz"),
    ],
)
def test_a_mistake_is_named(changes, cause):
    with pytest.raises(RtszError, match=re.escape(cause)):
        oddball(**changes)


def test_a_file_needs_its_version_and_an_unknown_name_lists_the_shipped():
    with pytest.raises(RtszError, match="format_version: missing"):
        parse_paradigm(ODDBALL.replace("format_version = 1", ""), "mine.toml")
    with pytest.raises(RtszError, match="Give one of button-tone, mismatch"):
        load_paradigm("mmn")


def test_a_labs_own_markers_replace_those_of_a_condition():
    mapped = load_paradigm("mismatch", ["Deviant=S  1, 21,"]).conditions
    assert mapped == {"standard": ("standard",), "deviant": ("S  1", "21")}
    with pytest.raises(RtszError, match="leaves standard without a marker"):
        load_paradigm(oddball(), ["deviant=1"])
    with pytest.raises(RtszError, match="one of the names standard, deviant"):
        load_paradigm(oddball(), ["rare=1"])


def test_a_delay_in_milliseconds_is_named_as_the_options_fault():
    with pytest.raises(RtszError, match=r"--marker-delay is 40.*0\.04"):
        load_paradigm("p300", marker_delay_s=40)
