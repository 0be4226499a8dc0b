"""The report of a course of neurofeedback sessions, as an HTML page and a CSV table."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rtsz.files.spreadsheet import Cell, check_csv_path, write_csv
from rtsz.files.text import number_text
from rtsz.messages.public import rounded, significant, utc_text
from rtsz.montage.electrodes import list_names
from rtsz.reports import feedback
from rtsz.reports.charts import BLUE, GREY, VERMILLION, Labels, chart
from rtsz.reports.course_figures import Course, CourseRun, mean_of, read_courses
from rtsz.reports.page import check_report_path, write_page
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_run import Arm, Run

COURSE_FILE = "course.html"

# Real and sham differ in colour and in the shape of their marks.
_COLOURS = {"real": BLUE, "sham": VERMILLION, "hidden": GREY}
_MARKS = {"real": "o", "sham": "s", "hidden": "D"}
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
            _across_sessions_chart(course),
            _within_sessions_chart(course),
            _baselines_chart(course),
            _reward_and_usable_time_chart(course),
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


@chart()
def _across_sessions_chart(axes: Axes, course: Course) -> Labels:
    _plot_sessions(axes, course, {"": lambda run: course.since_first(run, run.mean_in("training"))})
    _label_change(axes, course, "Change from the first baseline")
    return "Across sessions", "The target in all training blocks of each session."


@chart()
def _within_sessions_chart(axes: Axes, course: Course) -> Labels:
    most = 1
    for arm, visits in course.arms.items():
        by_block = defaultdict[int, list[float | None]](list)
        for visit in visits:
            run = visit.run
            changes = list(map(run.change, [run.baseline, *map(run.mean_of, run.of_kind("training"))]))
            axes.plot(np.array(changes, float), color=_COLOURS[arm], alpha=0.3, linewidth=1)
            for index, change in enumerate(changes):
                by_block[index].append(change)
        means = np.array([mean_of(changes) for changes in by_block.values()], float)
        axes.plot(means, marker=_MARKS[arm], color=_COLOURS[arm], lw=2, label=arm)
        most = max(most, len(means) - 1)
    axes.set(xlabel="Training block", xlim=(-0.3, most + 0.3))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.xaxis.set_major_formatter(lambda block, _: f"{block:.0f}" if block else "baseline")
    _label_change(axes, course, "Change from the baseline")
    axes.figure.legend(loc="outside lower center", ncols=2)
    return "Within sessions", "A thin line is one session, and a thick one their mean."


@chart()
def _baselines_chart(axes: Axes, course: Course) -> Labels:
    _plot_sessions(
        axes, course, {"baseline": lambda run: run.baseline, "training": lambda run: run.mean_in("training")}
    )
    axes.set_ylabel(feedback.with_unit("Target", course.first_run.unit))
    return "Baselines", "What lasts from one session to the next shows in the baseline."


@chart()
def _reward_and_usable_time_chart(axes: Axes, course: Course) -> Labels:
    _plot_sessions(
        axes, course, {"rewarded": lambda run: run.reward_share, "usable": lambda run: run.usable_share}
    )
    axes.set(ylim=(0, 1.04), ylabel="Share of the training time")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return "Reward and usable time", "A threshold that adapts holds the reward steady."


def _plot_sessions(axes: Axes, course: Course, lines: dict[str, Callable[[Run], float | None]]) -> None:
    axes.set(xlabel="Session", xlim=(course.visits[0].number - 0.4, course.visits[-1].number + 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for is_second, (label, value_of) in enumerate(lines.items()):
        for arm, visits in course.arms.items():
            axes.plot(
                [visit.number for visit in visits],
                np.array([value_of(visit.run) for visit in visits], float),
                ":" if is_second else "-",
                marker=_MARKS[arm],
                markerfacecolor="white" if is_second else _COLOURS[arm],
                color=_COLOURS[arm],
                label=f"{label}, {arm}" if label else arm,
            )
    axes.figure.legend(loc="outside lower center", ncols=2)


def _label_change(axes: Axes, course: Course, label: str) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.set_ylabel(label)
    if course.first_run.is_amplitude:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
