"""One run of a protocol, and the figures that every report gives of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from rtsz.feedback.target_names import TargetName
from rtsz.feedback.wording import TIMES_BASELINE, absolute_unit, shown_unit, target_in, target_title
from rtsz.messages.public import BlockKind, FeedbackSetup, Span

Arm = Literal["real", "sham", "hidden"]


@dataclass
class RunBlock(Span):
    """All the spans of one block, added up."""

    start_s: float = 0.0
    last_threshold: float | None = None  # as it was shown


@dataclass
class Run:
    """Its figures are what the EEG really gave, in `unit`, also where a sham was shown.

    Amplitudes are shown as multiples of the day's baseline, which would hide a baseline that grows from
    day to day. So here they are absolute.
    """

    arm: Arm
    is_blinded: bool  # a study allotted its arm, and its log does not tell it
    has_spans: bool  # if not, it is from before 0.3, and its blocks hold values on the protocol's scale
    setup: FeedbackSetup | None = None
    blocks: list[RunBlock] = field(default_factory=list)
    is_rough: bool = False  # without spans, and with long chunks

    @property
    def target(self) -> TargetName:
        return target_in(self.setup)

    @property
    def title(self) -> str:
        return target_title(self.setup)

    @property
    def warning(self) -> str | None:
        rough = "An earlier rtsz logged one feedback value for each long chunk, so its figures are rough."
        return rough if self.is_rough else None

    @property
    def is_amplitude(self) -> bool:
        return self.target.is_amplitude

    @property
    def band_hz(self) -> tuple[float, float] | None:
        return self.setup.bands_hz.get(self.target.bands[0]) if self.setup and self.target.bands else None

    @property
    def unit(self) -> str:
        is_absolute = self.has_spans or self._shown_factor is not None
        return absolute_unit(self.setup) if is_absolute else TIMES_BASELINE

    @property
    def is_shown_relative(self) -> bool:
        """Whether the values and thresholds in its messages are multiples of the baseline."""
        return shown_unit(self.setup) == TIMES_BASELINE

    @property
    def baseline_blocks(self) -> list[RunBlock]:
        """Those before the first training."""
        first = min((block.number for block in self.of_kind("training")), default=float("inf"))
        return [block for block in self.of_kind("baseline") if block.number < first]

    @property
    def baseline(self) -> float | None:
        if self.setup and self.setup.baseline_value is not None:
            return self.setup.baseline_value
        return 1.0 if self.unit == TIMES_BASELINE else self._mean(self.baseline_blocks)

    @property
    def last_threshold(self) -> float | None:
        """As it was shown."""
        thresholds = [block.last_threshold for block in self.blocks if block.last_threshold is not None]
        return thresholds[-1] if thresholds else None

    @property
    def reward_share(self) -> float | None:
        return self._training_share(sum(block.rewarded_s for block in self.of_kind("training")))

    @property
    def usable_share(self) -> float | None:
        return self._training_share(sum(block.usable_s for block in self.of_kind("training")))

    @property
    def gain(self) -> float | None:
        """The change in the last training block, less that in the first."""
        changes = [self.change(self.mean_of(block)) for block in self.of_kind("training")]
        known = [change for change in changes if change is not None]
        return known[-1] - known[0] if len(known) > 1 else None

    def of_kind(self, kind: BlockKind) -> list[RunBlock]:
        return [block for block in self.blocks if block.kind == kind]

    def mean_in(self, kind: BlockKind) -> float | None:
        return self._mean(self.of_kind(kind))

    def mean_of(self, block: RunBlock) -> float | None:
        """While the baseline runs, its mean is still forming, and individual bands are not yet placed."""
        return self.baseline if self.baseline_blocks == [block] else self._mean([block])

    def change(self, value: float | None) -> float | None:
        """From this run's baseline: as a share of it for an amplitude, and else as a difference."""
        baseline = self.baseline
        if value is None or baseline is None or (self.is_amplitude and not baseline):
            return None
        return value / baseline - 1 if self.is_amplitude else value - baseline

    def in_unit(self, shown: float | None) -> float | None:
        return None if shown is None else shown * (self._shown_factor or 1.0)

    @property
    def _shown_factor(self) -> float | None:
        """From what was shown to an absolute unit. None if the baseline's amplitudes are not known."""
        if not self.setup or not self.is_shown_relative:
            return 1.0
        above, *below = ((self.setup.baseline or {}).get(band, 0.0) for band in self.target.bands)
        return above / (below[0] if below else 1.0) if above and all(below) else None

    def _mean(self, blocks: Sequence[RunBlock]) -> float | None:
        usable_s = sum(block.usable_s for block in blocks)
        mean = sum(block.integral for block in blocks) / usable_s if usable_s else None
        return mean if self.has_spans else self.in_unit(mean)

    def _training_share(self, time_s: float) -> float | None:
        training_s = sum(block.duration_s for block in self.of_kind("training"))
        return time_s / training_s if training_s else None
