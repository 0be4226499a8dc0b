"""A neurofeedback run's figures as text, the same in a session's page and in a course's."""

from rtsz.files.text import NO_VALUE, number_text
from rtsz.study.feedback_run import Run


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
