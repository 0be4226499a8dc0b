"""Every reason has a code, and the manual lists them all."""

import re
from pathlib import Path

import numpy as np
import pytest

import rtsz
from rtsz.messages.codes import CODES
from rtsz.quality.faults import NAMES
from tests.made_up import LABELS, background, eeg, scores_of, sine

ROOT = Path(__file__).parents[1]
NOISE = np.random.default_rng(0).normal(size=(14 * 128, 16))
SIGNALS = {
    None: lambda: eeg(14),
    "too_short": lambda: eeg(5),
    "bad_channels": lambda: np.zeros_like(NOISE),
    "flat_spectrum": lambda: NOISE,
    "no_alpha": lambda: background(14),
    "pure_tone": lambda: 1000 * sine(10, len(NOISE)) + NOISE,
}


def test_the_manual_lists_every_code_with_its_meaning():
    rows = re.findall(
        r"^\| `(\w+)` \| (.*) \|$", (ROOT / "docs" / "codes.md").read_text("utf-8"), re.MULTILINE
    )
    assert dict(rows) == {code: each.meaning for code, each in CODES.items()}


def test_the_table_has_every_code_that_the_source_spells_out():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "rtsz").rglob("*.py"))
    spelt = set(re.findall(r'(?:\b(?:refused|Pause)\(\s*|\bcode ?=+ ?|"code": )"(\w+)"', source))
    assert "no_alpha" in spelt
    assert spelt | set(NAMES[1:]) <= set(CODES)


@pytest.mark.parametrize("code", SIGNALS)
def test_a_result_and_each_of_its_scores_have_a_code_unless_they_are_ok(code):
    result = rtsz.score(SIGNALS[code]().T, rate_hz=128, channels=LABELS)
    assert result.code == result.to_message()["code"] == code
    assert result.scores[0].code == "filling_window"
    for message in (score.to_message() for score in result.scores):
        assert (message["code"] is None) == (message["reason"] is None) == (message["state"] == "ok")


def test_a_further_model_has_a_code_of_its_own():
    last = scores_of(eeg(11)[:, :8], labels=LABELS[:8], models=["portable", "site"])[-1].to_message()
    assert (last["code"], last["others"]["site"]["code"]) == (None, "lacks_channels")
