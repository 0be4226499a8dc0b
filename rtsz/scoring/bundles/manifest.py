"""The JSON manifest of a model bundle."""

from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from rtsz.dsp.grid import FRAME_S, HOP_S, RATE_HZ
from rtsz.features.window import WindowSpec
from rtsz.montage.electrodes import MIN_ELECTRODES, electrode_name
from rtsz.scoring.bundles.calibration import Calibration
from rtsz.scoring.bundles.classes import SPREAD_PERCENTILES, Classes, Spread

if TYPE_CHECKING:
    from rtsz.scoring.bundles.responses import Responses

FORMAT_VERSION = 3


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """A manifest of any version, as the present one would say the same. New fields have defaults."""
    if content["format_version"] == 1 and content.get("method") == "portable":
        content = content | {"method": "slowing"}  # what version 1 called portable
    return content


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Settings(_Part):
    window_s: float = Field(ge=FRAME_S, le=600)
    hop_s: float = HOP_S
    frame_s: float = FRAME_S
    rate_hz: int = RATE_HZ
    options: dict[str, Any]
    seed: int

    @model_validator(mode="after")
    def _on_our_grid(self) -> Self:
        if (self.hop_s, self.frame_s, self.rate_hz) != (HOP_S, FRAME_S, RATE_HZ):
            raise ValueError(f"the pipeline runs at {RATE_HZ} Hz with {HOP_S} s hops and {FRAME_S} s frames")
        return self


class TrainingCohort(_Part):
    site: str
    controls: int
    patients: int
    credit: str | None


class Figure(_Part):
    """One measurement by subject."""

    trained_on: str
    tested_on: str
    split: str
    subjects: int
    auc: float
    auc_interval: tuple[float, float]
    accuracy: float
    sensitivity: float
    specificity: float
    coverage: float
    class_coverage: tuple[float, float] | None = None
    p_value: float | None = None  # of the AUC, against shuffled labels

    @property
    def is_elsewhere(self) -> bool:
        """Whether no tested site trained the model."""
        return set(self.tested_on.split(" + ")).isdisjoint(self.trained_on.split(" + "))

    @property
    def auc_text(self) -> str:
        return f"{self.auc:.2f} ({self.auc_interval[0]:.2f}-{self.auc_interval[1]:.2f})"


class Confound(_Part):
    """How well something other than the EEG tells the classes apart."""

    name: str
    subjects: int  # for whom it is known
    auc: float
    p_value: float


class SanityCheck(_Part):
    """An experiment that should give chance."""

    title: str
    auc: float | None = None
    interval: tuple[float, float] | None = None
    warning: str | None = None  # None: at chance, as it should be
    skipped: str | None = None  # why it could not run

    def __str__(self) -> str:
        if self.auc is None or self.interval is None:
            return f"{self.title}: not run, since {self.skipped}"
        outcome = "ABOVE chance" if self.warning else "not above chance"
        return (
            f"{self.title}: AUC {self.auc:.2f} ({self.interval[0]:.2f} to {self.interval[1]:.2f}), {outcome}"
        )


GroupKind = Literal["healthy", "other diagnosis", "patients"]


class ListedGroup(_Part):
    """The people of one set, group and eye state. Likelihoods and shares are of those with a score."""

    set: str
    group: str
    kind: GroupKind
    eyes: str
    people: int
    recordings: int
    scored: int
    coverage: float
    mean_likelihood: float | None
    median_likelihood: float | None
    above_half: float | None
    interval_above_half: float | None
    held_out: int  # people of the training cohorts, whom a model trained without them scored


class EyeShift(_Part):
    """The mean of open minus closed eyes, over the people with a likelihood for both."""

    set: str
    group: str
    people: int
    shift: float


class HealthyTable(_Part):
    groups: tuple[ListedGroup, ...]
    eye_shifts: tuple[EyeShift, ...]
    figures: tuple[Figure, ...]  # of the sets that have patients too
    scored: int = 0  # healthy people with a score, of whom the next two are shares; 0 before format 3
    above_half: float | None
    interval_above_half: float | None
    site_variance: float


class Manifest(_Part):
    format_version: int = FORMAT_VERSION
    method: str
    channels: tuple[str, ...] | None  # None: any montage
    band_hz: tuple[float, float]
    settings: Settings
    paradigm: str | None = None  # as its file, if the model looks at responses in place of windows
    single_trials: str | None = None  # the condition, unless it looks at the averages
    facts: dict[str, str] = {}  # every setting that changes a figure, as text
    feature_names: tuple[str, ...]
    calibration: Calibration
    novelty_limit: float = Field(gt=0)
    amplifier_limit: float | None = Field(None, gt=0)  # of the roll-off's novelty
    cohorts: tuple[TrainingCohort, ...]
    figures: tuple[Figure, ...]
    classes: Classes = Classes()
    spread: Spread | None = None
    confounds: tuple[Confound, ...] = ()
    equipment: SanityCheck | None = None  # of the training cohorts
    healthy: HealthyTable | None = None
    warnings: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()  # the classes and functions of other packages that loading it runs
    weights_sha256: str = ""
    objects_sha256: str | None = None  # None: all its weights are arrays

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not 0 < self.band_hz[0] <= self.band_hz[1] - 1 <= RATE_HZ / 2 - 1:
            raise ValueError(f"band_hz must be at least 1 Hz wide and lie within 0-{RATE_HZ // 2} Hz")
        if any(len(row) != len(SPREAD_PERCENTILES) for row in self.spread or ()):
            raise ValueError(f"spread must hold the percentiles {SPREAD_PERCENTILES} of each class")
        if self.channels is not None:
            names = {name for name in self.channels if electrode_name(name) == name}
            if len(names) < max(len(self.channels), MIN_ELECTRODES):
                raise ValueError(f"channels must be {MIN_ELECTRODES} or more different 10-20 names")
        return self

    @property
    def record(self) -> str:
        """How the model does on other equipment, in one sentence."""
        record = "Not tested on other equipment"
        if aucs := sorted(f"{figure.auc:.2f}" for figure in self.figures if figure.is_elsewhere):
            span = aucs[0] if aucs[0] == aucs[-1] else f"{aucs[0]}-{aucs[-1]}"
            record = f"On other equipment: AUC {span}, where guessing gives 0.5"
        # A model of any montage pools the electrodes, and has figures across cohorts to go by.
        if self.channels and self.equipment and self.equipment.warning:
            record += "; at home it may have learnt the equipment"
        return f"{record}."

    @property
    def responses(self) -> "Responses | None":
        if not self.paradigm:
            return None
        from rtsz.evoked.loading import parse_paradigm  # resting models start without these
        from rtsz.scoring.bundles.responses import Responses

        return Responses(parse_paradigm(self.paradigm, "paradigm"), self.single_trials)

    @property
    def spec(self) -> WindowSpec:
        return WindowSpec(self.channels, self.band_hz, self.settings.window_s)
