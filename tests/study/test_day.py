"""A study day, through the real window."""

import csv
import signal

import mne_bids
import pytest

from rtsz.sources.sessions.reader import read_session
from tests.cohorts import run_rtsz
from tests.displays import display, wait_for  # noqa: F401
from tests.study.helpers import contents

DIALOG = r"Who is it\?"
OPTIONS = ("--measure", "--skip-contact", "--open-s", 3, "--closed-s", 13, "--speed", 10)


@pytest.mark.filterwarnings("ignore:Unable to map")
def test_three_people_and_a_second_visit_reach_the_table_and_bids_despite_a_kill(lab, display, tmp_path):  # noqa: F811
    study = tmp_path / "pilot"
    program = lab.rtsz(
        "demo", *OPTIONS, "--study", study, "--mqtt", "off", "--metrics", "off", **display.variables
    )

    def begin(key, typed):
        """The button is dead until the window has heard that the stream is live and free."""
        display.focus()
        wait_for(lambda: display.windows(DIALOG) or display.press(key))
        display.focus(DIALOG)
        display.xdotool("type", typed)
        display.press("Return")

    def finished():
        return sum(
            bool(read_session(path.parent).manifest.ended_utc) for path in study.glob("*/sittings.jsonl")
        )

    for count, typed in enumerate(
        ("P01\t\t31\tf\tcontrol", "P02\t\t44\tm\tpatient\ttired", "P03", "p01\t2"), 1
    ):
        begin("ctrl+m", typed)
        wait_for(lambda count=count: finished() == count)
        display.focus()
        display.press("ctrl+n")
        wait_for(lambda count=count: program.errors.count("It is now the next person") == count)
    before = contents(study)
    begin("ctrl+r", "P04")
    wait_for(lambda: any(path.stat().st_size for path in study.glob("P04*/scores.jsonl")))
    program.finish(signal.SIGKILL)
    after = contents(study)
    assert after.pop(study / "people.csv").startswith(before.pop(study / "people.csv"))
    assert before.items() <= after.items()

    assert run_rtsz("report", study, "--csv", tmp_path / "table.csv").status == 0
    with (tmp_path / "table.csv").open(encoding="utf-8") as file:
        *rows, killed = csv.DictReader(file)
    assert [
        [row[name] for name in ("subject", "visit", "age", "group", "note", "state")] for row in rows
    ] == [
        ["P01", "1", "31", "control", "", "ok"],
        ["P01", "2", "31", "control", "", "ok"],
        ["P02", "1", "44", "patient", "tired", "ok"],
        ["P03", "1", "", "", "", "ok"],
    ]
    assert (killed["subject"], "cut short" in killed["warnings"]) == ("P04", True)

    exported = run_rtsz("export", study, "--bids", tmp_path / "bids").stdout.splitlines()
    paths = [mne_bids.get_bids_path_from_fname(line) for line in exported]
    assert [(path.subject, path.session) for path in paths] == [
        (row["subject"], row["visit"]) for row in (*rows, killed)
    ]
    raw = mne_bids.read_raw_bids(paths[2], verbose="error")
    assert (raw.info["subject_info"]["sex"], "sitting: eyes closed" in raw.annotations.description) == (
        1,
        True,
    )
    assert raw.n_times == read_session(study / rows[2]["session"]).recording.sample_count
