"""The report of a course of neurofeedback sessions, as an HTML page and a CSV table."""

from collections.abc import Iterator, Sequence
from datetime import UTC
from pathlib import Path

from rtsz.files.spreadsheet import Cell, check_csv_path, write_csv
from rtsz.files.text import number_text
from rtsz.messages.public import rounded, significant, utc_text
from rtsz.montage.electrodes import list_names
from rtsz.reports import course_charts as charts
from rtsz.reports import feedback
from rtsz.reports.course_figures import Course, CourseRun, mean_of, read_courses
from rtsz.reports.page import check_report_path, write_page
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_run import Arm

COURSE_FILE = "course.html"

_CSV_HEADER = (
    *("session_number", "session", "started_utc", "feedback", "target", "direction", "electrodes"),
    *("alpha_peak_hz", "continued_from", "band_low_hz", "band_high_hz", "block", "kind", "unit", "start_s"),
    *("duration_s", "usable_s", "usable_share", "rewarded_s", "reward_share", "baseline", "mean_target"),
    *("change", "last_threshold", "change_since_first"),
)


def write_course_report(sessions: Sequence[Session], path: Path | None, csv_path: Path) -> None:
    """Without a `path`, it writes the table alone."""
    if path:
        check_report_path(path)
    check_csv_path(csv_path, _CSV_HEADER[:3])
    courses, warnings = read_courses(sessions)
    write_csv(csv_path, _CSV_HEADER, (row for course in courses for row in _csv_rows(course)))
    if path:
        write_page(
            "course.html",
            path,
            synthetic=any(session.recording.info.synthetic for session in sessions),
            sham=any(visit.run.arm == "sham" for course in courses for visit in course.visits),
            warnings=warnings,
            courses=[_section(course) for course in courses],
            csv_name=csv_path.name,
        )


def _section(course: Course) -> dict[str, object]:
    run = course.first_run
    summaries = [_summary(course, arm) for arm in course.arms]
    return {
        "title": run.title,
        "change_note": feedback.change_note(run),
        "unit": f" ({run.unit})" if run.unit else "",
        "summary_header": summaries[0].keys(),
        "summary_rows": [summary.values() for summary in summaries],
        "charts": [
            charts.across_sessions(course),
            charts.within_sessions(course),
            charts.baselines(course),
            charts.reward_and_usable_time(course),
        ],
        "session_rows": [_session_row(visit) for visit in course.visits],
        "block_header": ["Session", *feedback.block_header(run)],
        "block_rows": [
            [f"{visit.number} ({visit.run.arm})", *row]
            for visit in course.visits
            for row in feedback.block_rows(visit.run)
        ],
    }


def _summary(course: Course, arm: Arm) -> dict[str, object]:
    runs = [visit.run for visit in course.arms[arm]]
    changes = {"Change in training": mean_of([run.change(run.mean_in("training")) for run in runs])}
    if any(visit.run.of_kind("transfer") for visit in course.visits):
        changes["Change in transfer"] = mean_of([run.change(run.mean_in("transfer")) for run in runs])
    changes["Gain within a session"] = mean_of([run.gain for run in runs])
    changes["Trend across sessions"] = course.trend(arm)
    changes["Retained"] = course.retained(arm)
    return {
        "Feedback": arm.capitalize(),
        "Sessions": len(runs),
        **{name: feedback.change_text(course.first_run, change) for name, change in changes.items()},
        "Rewarded": feedback.share_text(mean_of([run.reward_share for run in runs])),
        "Usable": feedback.share_text(mean_of([run.usable_share for run in runs])),
    }


def _session_row(visit: CourseRun) -> list[object]:
    run = visit.run
    return [
        visit.number,
        visit.name,
        f"{visit.session.manifest.started_utc.astimezone(UTC):%Y-%m-%d %H:%M}",
        run.arm,
        number_text(run.baseline),
        number_text(run.mean_in("training")),
        feedback.change_text(run, run.change(run.mean_in("training"))),
        feedback.share_text(run.reward_share),
        feedback.share_text(run.usable_share),
        "; ".join(_notes(visit)),
    ]


def _notes(visit: CourseRun) -> Iterator[str]:
    if not (setup := visit.run.setup):
        return
    yield list_names(setup.electrodes, 4)
    if setup.alpha_peak_hz:
        yield f"{'no peak, so' if setup.peak_is_fallback else 'alpha peak'} {setup.alpha_peak_hz:.1f} Hz"
    if setup.corrected:
        yield "artifacts corrected"
    if setup.continued_from:
        yield f"continues {setup.continued_from}"


def _csv_rows(course: Course) -> Iterator[list[Cell]]:
    for visit in course.visits:
        run = visit.run
        started = utc_text(visit.session.manifest.started_utc.astimezone(UTC))
        described: list[Cell] = [None] * 5
        if setup := run.setup:
            electrodes = " ".join(setup.electrodes)
            described = [setup.target, setup.direction, electrodes, setup.alpha_peak_hz, setup.continued_from]
        for block in run.blocks:
            mean = run.mean_of(block)
            yield [
                *(visit.number, visit.name, started, run.arm),
                *described,
                *(run.band_hz or (None, None)),
                *(block.number, block.kind, run.unit),
                *map(rounded, (block.start_s, block.duration_s)),
                *map(rounded, (block.usable_s, block.usable_s / block.duration_s)),
                *map(rounded, (block.rewarded_s, block.rewarded_s / block.duration_s)),
                *map(significant, (run.baseline, mean, run.change(mean))),
                significant(run.in_unit(block.last_threshold)),
                significant(course.since_first(run, mean)),
            ]
