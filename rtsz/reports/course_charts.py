"""The charts of a course of sessions. Real and sham differ in colour and in the shape of their marks."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rtsz.reports.charts import BLUE, GREY, VERMILLION, Labels, chart
from rtsz.reports.course_figures import Course, mean_of
from rtsz.reports.feedback import with_unit
from rtsz.study.feedback_run import Run

_COLOURS = {"real": BLUE, "sham": VERMILLION, "hidden": GREY}
_MARKS = {"real": "o", "sham": "s", "hidden": "D"}


@chart()
def across_sessions(axes: Axes, course: Course) -> Labels:
    _plot_sessions(axes, course, {"": lambda run: course.since_first(run, run.mean_in("training"))})
    _label_change(axes, course, "Change from the first baseline")
    return "Across sessions", "The target in all training blocks of each session."


@chart()
def within_sessions(axes: Axes, course: Course) -> Labels:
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
def baselines(axes: Axes, course: Course) -> Labels:
    _plot_sessions(
        axes, course, {"baseline": lambda run: run.baseline, "training": lambda run: run.mean_in("training")}
    )
    axes.set_ylabel(with_unit("Target", course.first_run.unit))
    return "Baselines", "What lasts from one session to the next shows in the baseline."


@chart()
def reward_and_usable_time(axes: Axes, course: Course) -> Labels:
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
