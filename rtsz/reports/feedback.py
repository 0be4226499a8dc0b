"""A neurofeedback run's part of a session's report. A course's page has the same figures as text."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rtsz.arrays import FloatArray
from rtsz.feedback.wording import shown_unit
from rtsz.files.text import NO_VALUE, number_text
from rtsz.messages.public import BlockKind
from rtsz.reports.charts import BLUE, GREEN, GREY, ORANGE, VERMILLION, WIDE_INCHES, Labels, chart, set_height
from rtsz.reports.session_time import TimeBins, set_time_axis
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_log import read_updates
from rtsz.study.feedback_run import Run

_SHADED_BLOCKS: dict[BlockKind, str] = {"training": BLUE, "transfer": GREEN}
_SMOOTHING_BINS = 9


def run_sections(session: Session, runs: list[Run], unblind: bool) -> list[dict[str, object]]:
    """Unless one names the arm, it is alike for real and sham feedback."""
    shown = _shown_feedback(session)
    return [
        {
            "title": run.title,
            "protocol": run.setup.protocol if run.setup else "",
            "arm": run.arm if unblind or (run.is_blinded and run.arm != "hidden") else None,
            "note": change_note(run),
            "header": block_header(run),
            "rows": block_rows(run),
            "reward_charts": [_reward_chart(run)] if run.of_kind("training") else [],
            "chart": _feedback_chart(session, run, shown),
        }
        for run in runs
    ]


def block_header(run: Run) -> list[str]:
    measures = [with_unit("Target", run.unit), "Change", with_unit("Last threshold", run.unit)]
    return ["Block", "Kind", "Length", "Usable", "Rewarded", *measures]


def block_rows(run: Run) -> list[list[object]]:
    return [
        [
            block.number,
            block.kind,
            f"{block.duration_s:.0f} s",
            share_text(block.usable_s / block.duration_s),
            share_text(block.rewarded_s / block.duration_s if block.kind == "training" else None),
            number_text(run.mean_of(block)),
            change_text(run, run.change(run.mean_of(block))),
            number_text(run.in_unit(block.last_threshold)),
        ]
        for block in run.blocks
    ]


def change_note(run: Run) -> str:
    relation = "a percentage of" if run.is_amplitude else "the difference from"
    note = (
        f"The target is its mean in the EEG itself, and a change is {relation} the same session's baseline."
    )
    return note + (f" Learning would move the target {run.setup.direction}." if run.setup else "")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def change_text(run: Run, change: float | None) -> str:
    if change is None:
        return NO_VALUE
    return f"{change:+z.1%}" if run.is_amplitude else f"{change:+z.3f}"


def share_text(share: float | None) -> str:
    return NO_VALUE if share is None else f"{share:.0%}"


def _shown_feedback(session: Session) -> dict[str, TimeBins]:
    """The value and the threshold as the window showed them, so they tell no more of a sham than it did."""
    shown = {name: TimeBins(session.duration_s, 1) for name in ("value", "threshold")}
    for update in read_updates(session):
        for name, value in (("value", update.value), ("threshold", update.threshold)):
            if value is not None:
                shown[name].add(update.signal_time_s, (value,))
    return shown


@chart(WIDE_INCHES)
def _reward_chart(axes: Axes, run: Run) -> Labels:
    blocks = run.of_kind("training")
    set_height(axes, min(1.2 + 0.3 * len(blocks), 10))
    names = [f"Block {block.number}" for block in blocks]
    rewarded = [block.rewarded_s / block.duration_s for block in blocks]
    usable = np.array([block.usable_s / block.duration_s for block in blocks])
    bars = axes.barh(names, rewarded, color=BLUE, label="rewarded")
    axes.bar_label(bars, [f"{share:.0%}" for share in rewarded], padding=3)
    axes.barh(names, 1 - usable, left=usable, color=ORANGE, label="not usable")
    axes.set(xlim=(0, 1), xlabel="Share of the block")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.invert_yaxis()
    axes.figure.legend(loc="outside right upper")
    return (
        "Reward by block",
        "A threshold that adapts holds the reward steady, so look for learning in the table's changes.",
    )


@chart(WIDE_INCHES)
def _feedback_chart(axes: Axes, session: Session, run: Run, shown: dict[str, TimeBins]) -> Labels:
    # Multiples of a baseline that is still forming would look like a change.
    blocks = run.blocks[len(run.baseline_blocks) :] if run.is_shown_relative else run.blocks
    start_s = (blocks or run.blocks)[0].start_s
    end_s = run.blocks[-1].start_s + run.blocks[-1].duration_s
    unit_s = set_time_axis(axes, session.duration_s)
    times_s = shown["value"].centres_s
    is_inside = (start_s <= times_s) & (times_s <= end_s)
    for label, colour, line in (("value", BLUE, "-"), ("threshold", VERMILLION, "--")):
        values = _smoothed(np.where(is_inside, shown[label].means()[0], np.nan))
        axes.plot(times_s / unit_s, values, line, color=colour, linewidth=1.2, label=label)
    if (baseline := 1.0 if run.is_shown_relative else run.baseline) is not None:
        axes.axhline(baseline, color=GREY, linewidth=0.8, label="baseline")
    for kind, colour in _SHADED_BLOCKS.items():
        if spans := [(each.start_s / unit_s, each.duration_s / unit_s) for each in run.of_kind(kind)]:
            across = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), transform=across, color=colour, alpha=0.1, lw=0, label=kind)
    axes.set_xlim(run.blocks[0].start_s / unit_s, end_s / unit_s)
    axes.set_ylabel(with_unit("Feedback", shown_unit(run.setup)))
    axes.figure.legend(loc="outside lower center", ncols=5)
    return "Feedback over time", "As it was given, but smoothed. Blank during artifacts."


def _smoothed(values: FloatArray) -> FloatArray:
    """A running mean that leaves blanks blank."""
    known = np.isfinite(values)
    sums, counts = (
        np.convolve(part, np.ones(_SMOOTHING_BINS))[_SMOOTHING_BINS // 2 :][: len(values)]
        for part in (np.nan_to_num(values), known)
    )
    return np.where(known, sums / np.maximum(counts, 1), np.nan)
