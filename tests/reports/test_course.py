"""A course of sessions: its report, and continuing from one."""

import base64
import csv
import re
import shutil
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from rtsz.cli import app
from rtsz.errors import RtszError
from rtsz.feedback.engine import FeedbackEngine
from rtsz.feedback.protocol import load_protocol
from rtsz.service.plan import make_plan
from rtsz.service.settings.file import read_settings
from rtsz.study.visit import Visit
from tests.feedback.helpers import RATE_HZ, add_tone, connect, during, eeg, portable, run
from tests.sources.sessions.helpers import INFO, writer_of
from tests.systems import IS_WINDOWS

FIRST = Path(__file__).parents[1] / "stored" / "1" / "session"
PROTOCOL = """
format_version = 2
target = "alpha"
direction = "up"
reward_rate = 0.6
blocks = [["baseline", 10], ["training", 10], ["rest", 2], ["training", 10]]
"""
INDIVIDUAL = PROTOCOL.replace('"alpha"', '"own"\nindividual_bands = { own = [-1, 1] }')


def tones(baseline_uv, first_uv, second_uv, frequency_hz=10.5):
    samples = 0.3 * eeg(32, alpha=0)
    for start_s, stop_s, size_uv in ((0, 10, baseline_uv), (10, 20, first_uv), (20, 32, second_uv)):
        add_tone(samples, start_s, stop_s, frequency_hz, size_uv)
    return samples


def record(folder, samples, protocol=PROTOCOL, sham_seed=None, info=INFO, is_blinded=False):
    (path := folder.with_suffix(".toml")).write_text(protocol)
    engine = FeedbackEngine(load_protocol(str(path)), portable(), sham_seed, is_blinded=is_blinded)
    updates = run(connect(engine), samples, RATE_HZ, 16)
    with closing(writer_of(folder, info, files={"protocol.toml": protocol})) as writer:
        writer.add_samples(samples)
        for update in updates:
            writer.add_event(update)
    return updates


def report(*arguments):
    lines = CliRunner().invoke(app, ["report", *map(str, arguments)], catch_exceptions=False).stdout
    page, table = map(Path, lines.splitlines())
    with table.open(encoding="utf-8") as file:
        return page.read_text("utf-8"), list(csv.DictReader(file))


def numbers(rows, name):
    return [float(row[name]) for row in rows]


def continued(session, **flags):
    plan = make_plan(read_settings(None, {"continue_from": session} | flags))
    return connect(FeedbackEngine(plan.protocol, portable(), plan.sham_seed, carried=plan.carried))


def test_the_figures_are_the_signals_own_in_the_order_of_recording(tmp_path):
    spoiled = tones(20, 24, 30)
    spoiled[during(24, 27)] = 0
    name, escaped = ("=&b", "=&amp;b") if IS_WINDOWS else ("=<b>", "=&lt;b&gt;")
    updates = record(tmp_path / name, tones(10, 12, 15))
    record(tmp_path / "second", spoiled, sham_seed=1)
    page, rows = report(tmp_path / "second", tmp_path / name)
    training = [row for row in rows if row["kind"] == "training"]
    assert [(row["session"], row["feedback"]) for row in training[::2]] == [
        (f"'{name}", "real"),
        ("second", "sham"),
    ]
    # The log has multiples of each day's baseline, and in the sham run values that were only shown.
    assert numbers(training, "baseline") == pytest.approx([10, 10, 20, 20], rel=0.04)
    assert numbers(training, "mean_target") == pytest.approx([12, 15, 24, 30], rel=0.04)
    assert numbers(training, "change") == pytest.approx([0.2, 0.5, 0.2, 0.5], abs=0.05)
    assert numbers(training, "usable_s") == pytest.approx([10, 10, 10, 6.5], abs=0.4)
    rewarded = np.mean([update.reward for update in updates if update.block == 2])
    assert float(training[0]["reward_share"]) == pytest.approx(rewarded, abs=0.01)
    assert escaped in page
    assert name not in page
    assert "must stay blind" in page


def test_a_session_of_the_first_release_joins_a_course_and_can_be_continued(tmp_path):
    record(tmp_path / "new", tones(10, 12, 15))
    page, rows = report(tmp_path / "new", FIRST)
    assert [(row["target"], row["unit"], row["kind"]) for row in rows[:3]] == [
        ("smr", "µV", kind) for kind in ("baseline", "training", "rest")
    ]
    assert "each kind has its own section" in page
    setup = continued(FIRST).setup
    assert (setup.target, setup.bands_hz["smr"], setup.continued_from) == ("smr", (12, 15), "session")


def test_a_session_without_feedback_cannot_be_continued(tmp_path):
    (shutil.copytree(FIRST, tmp_path / "a") / "feedback.jsonl").write_text("")
    with pytest.raises(RtszError, match="no training block with a threshold"):
        continued(tmp_path / "a")


def test_a_run_starts_from_the_earlier_threshold_and_bands(tmp_path):
    last = record(tmp_path / "first", tones(10, 12, 15, frequency_hz=9), INDIVIDUAL)[-1]
    updates = run(continued(tmp_path / "first"), tones(10, 10, 10, frequency_hz=11)[during(0, 11)])
    first = next(update for update in updates if update.kind == "training")
    assert first.threshold == pytest.approx(last.threshold, abs=1e-3)
    assert first.setup.bands_hz["own"] == last.setup.bands_hz["own"] == pytest.approx((8, 10), abs=0.2)


def test_a_threshold_is_not_carried_to_another_target():
    with pytest.raises(RtszError, match=r"trained smr up .* this protocol trains alpha up"):
        continued(FIRST, protocol="alpha-up")


def page_of(folder, *flags):
    CliRunner().invoke(app, ["report", str(folder), *flags], catch_exceptions=False)
    return (folder / "report.html").read_text("utf-8")


def rows_of(page):
    return [re.findall("<td>(.*?)</td>", row) for row in re.findall("<tr>(<td>.*?)</tr>", page)]


def words_of(page):
    """Of the page and its charts, without their numbers."""
    charts = [base64.b64decode(each).decode() for each in re.findall(r'src="[^,]*,([^"]*)"', page)]
    return set(re.findall(r"[^\W\d]+", " ".join(re.sub("<[^>]*>", " ", each) for each in (page, *charts))))


def test_a_sessions_page_has_the_courses_figures_and_tells_a_sham_only_when_asked(tmp_path):
    for name, seed in (("a", None), ("b", 1)):
        record(tmp_path / name, tones(10, 12, 15), sham_seed=seed)
    real, sham = (page_of(tmp_path / name) for name in "ab")
    assert words_of(real) == words_of(sham)
    assert "sham" not in {word.lower() for word in words_of(sham)}
    assert "Alpha amplitude up" in sham
    assert "Target (µV)" in sham
    in_course = [
        row[1:] for row in rows_of(report(tmp_path / "a", tmp_path / "b")[0]) if row[0] == "2 (sham)"
    ]
    assert rows_of(sham)[:4] == in_course
    assert in_course[0][6] == "+0.0%"
    assert "<b>Sham.</b>" in page_of(tmp_path / "b", "--unblind")


def test_what_is_retained_from_day_to_day_shows_and_other_sources_are_named(tmp_path):
    for day, size_uv in enumerate((10, 11, 12)):
        record(tmp_path / f"day-{day}", tones(size_uv, 1.5 * size_uv, 1.5 * size_uv))
    page, rows = report(*tmp_path.glob("day-?"))
    change, _, trend, retained = (float(cell.strip("%")) for cell in rows_of(page)[0][2:6])
    assert (change, trend, retained) == pytest.approx((50, 15, 20), abs=2)
    assert float(rows[-1]["change_since_first"]) == pytest.approx(0.8, abs=0.04)
    assert "pools" not in page
    record(tmp_path / "day-3", tones(30, 30, 30), info=replace(INFO, source_id="another"))
    for day, subject in enumerate(("P01", "P02")):
        Visit(subject=subject).write(tmp_path / f"day-{day}")
    page = report(*tmp_path.glob("day-?"))[0]
    assert "pools 2 sources" in page
    assert "pools 2 people (P01, P02)" in page


@pytest.mark.parametrize("sham_seed", [None, 0])
def test_the_arm_carries_over(tmp_path, sham_seed):
    record(tmp_path / "first", tones(10, 12, 15), sham_seed=sham_seed)
    assert run(continued(tmp_path / "first"), eeg(1))[-1].sham == (sham_seed is not None)
    # Also to another protocol that is started from the window, which goes by the settings.
    plan = make_plan(read_settings(None, {"continue_from": tmp_path / "first"}))
    assert (plan.settings.sham_seed is None) == (sham_seed is None)


def test_a_blinded_run_tells_its_arm_nowhere_and_is_not_continued_by_guessing(tmp_path):
    for name, seed in (("a", None), ("b", 1)):
        updates = record(tmp_path / name, tones(10, 12, 15), sham_seed=seed, is_blinded=True)
        assert {(update.sham, update.true_value) for update in updates} == {(False, None)}
        assert not re.search("sham|true_value", (tmp_path / name / "feedback.jsonl").read_text())
    page, rows = report(tmp_path / "a", tmp_path / "b")
    assert {row["feedback"] for row in rows} == {"hidden"}
    assert numbers(rows[:4], "mean_target") == numbers(rows[4:], "mean_target")
    assert "sham" not in (page + page_of(tmp_path / "b", "--unblind")).lower().split()
    with pytest.raises(RtszError, match="only its study knows its arm"):
        continued(tmp_path / "b")
