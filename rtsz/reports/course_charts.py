"""The charts of a course of sessions. Real and sham differ in colour and in the shape of their marks."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rtsz.reports.charts import BLUE, GREY, VERMILLION, Chart, drawing, finish
from rtsz.reports.course_figures import Course, CourseRun, mean_of
from rtsz.reports.feedback_table import with_unit

_COLOURS = {"real": BLUE, "sham": VERMILLION, "hidden": GREY}
_MARKS = {"real": "o", "sham": "s", "hidden": "D"}


def across_sessions(course: Course) -> Chart:
    with drawing() as figure:
        axes = _session_axes(figure, course)
        _plot_sessions(
            axes, course, lambda visit: course.since_first(visit, visit.run.mean_in("training")), ""
        )
        _label_change(axes, course, "Change from the first baseline")
        figure.legend(loc="outside lower center", ncols=2)
        return finish(figure, "Across sessions", "The target in all training blocks of each session.")


def within_sessions(course: Course) -> Chart:
    with drawing() as figure:
        axes = figure.subplots()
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
        figure.legend(loc="outside lower center", ncols=2)
        return finish(figure, "Within sessions", "A thin line is one session, and a thick one their mean.")


def baselines(course: Course) -> Chart:
    with drawing() as figure:
        axes = _session_axes(figure, course)
        _plot_sessions(axes, course, lambda visit: visit.run.baseline, "baseline")
        _plot_sessions(axes, course, lambda visit: visit.run.mean_in("training"), "training", is_second=True)
        axes.set_ylabel(with_unit("Target", course.first_run.unit))
        figure.legend(loc="outside lower center", ncols=2)
        return finish(figure, "Baselines", "What lasts from one session to the next shows in the baseline.")


def reward_and_usable_time(course: Course) -> Chart:
    with drawing() as figure:
        axes = _session_axes(figure, course)
        _plot_sessions(axes, course, lambda visit: visit.run.reward_share, "rewarded")
        _plot_sessions(axes, course, lambda visit: visit.run.usable_share, "usable", is_second=True)
        axes.set(ylim=(0, 1.04), ylabel="Share of the training time")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        figure.legend(loc="outside lower center", ncols=2)
        return finish(figure, "Reward and usable time", "A threshold that adapts holds the reward steady.")


def _session_axes(figure: Figure, course: Course) -> Axes:
    axes = figure.subplots()
    axes.set(xlabel="Session", xlim=(course.visits[0].number - 0.4, course.visits[-1].number + 0.4))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return axes


def _plot_sessions(
    axes: Axes,
    course: Course,
    value_of: Callable[[CourseRun], float | None],
    label: str,
    is_second: bool = False,
) -> None:
    for arm, visits in course.arms.items():
        axes.plot(
            [visit.number for visit in visits],
            np.array([value_of(visit) for visit in visits], float),
            ":" if is_second else "-",
            marker=_MARKS[arm],
            markerfacecolor="white" if is_second else _COLOURS[arm],
            color=_COLOURS[arm],
            label=f"{label}, {arm}" if label else arm,
        )


def _label_change(axes: Axes, course: Course, label: str) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.set_ylabel(label)
    if course.first_run.is_amplitude:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
