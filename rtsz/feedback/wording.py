"""A run's blocks in plain words, the same for the operator and the participant."""

from rtsz.messages.public import BlockKind

BLOCK_TITLES: dict[BlockKind, str] = {
    "waiting": "Ready",
    "baseline": "Baseline",
    "training": "Training",
    "transfer": "Without feedback",
    "rest": "Rest",
    "finished": "Finished",
}
