"""A run's blocks, target and unit in plain words, the same in the window and in the reports."""

from rtsz.feedback.target_names import AMPLITUDE, KINDS, TargetName, read_target
from rtsz.messages.public import BlockKind, FeedbackSetup
from rtsz.montage.units import ARBITRARY

TIMES_BASELINE = "× baseline"
BLOCK_TITLES: dict[BlockKind, str] = {
    "waiting": "Ready",
    "baseline": "Baseline",
    "training": "Training",
    "transfer": "Without feedback",
    "rest": "Rest",
    "finished": "Finished",
}


def target_in(setup: FeedbackSetup | None) -> TargetName:
    """Raises ValueError for a target that this release does not know."""
    return read_target(setup.target, setup.bands_hz) if setup and setup.target else TargetName(AMPLITUDE)


def target_title(setup: FeedbackSetup | None) -> str:
    wording = target_in(setup).wording
    return wording[0].upper() + wording[1:] + (f" {setup.direction}" if setup else "")


def absolute_unit(setup: FeedbackSetup | None) -> str:
    target = target_in(setup)
    if setup and target.kind == AMPLITUDE and len(target.bands) == 1:
        return "µV" if setup.in_microvolts else ARBITRARY
    return KINDS[target.kind].unit if target.kind in KINDS else ""


def shown_unit(setup: FeedbackSetup | None) -> str:
    """Of the values and thresholds in the feedback's messages."""
    is_relative = setup and setup.scale == "baseline" and target_in(setup).is_amplitude
    return TIMES_BASELINE if is_relative else absolute_unit(setup)
