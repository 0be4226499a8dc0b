"""The JSON manifest of a model bundle."""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from rtsz.dsp.grid import FRAME_S, HOP_S, RATE_HZ
from rtsz.features.window import WindowSpec
from rtsz.montage.electrodes import MIN_ELECTRODES, electrode_name
from rtsz.scoring.bundles.calibration import Calibration
from rtsz.scoring.bundles.classes import SPREAD_PERCENTILES, Classes, Spread

FORMAT_VERSION = 2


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
    above_half: float | None  # of all the healthy people with a score
    interval_above_half: float | None
    site_variance: float


class Manifest(_Part):
    format_version: int = FORMAT_VERSION
    method: str
    channels: tuple[str, ...] | None  # None: any montage
    band_hz: tuple[float, float]
    settings: Settings
    feature_names: tuple[str, ...]
    calibration: Calibration
    novelty_limit: float = Field(gt=0)
    cohorts: tuple[TrainingCohort, ...]
    figures: tuple[Figure, ...]
    classes: Classes = Classes()
    spread: Spread | None = None
    confounds: tuple[Confound, ...] = ()
    healthy: HealthyTable | None = None
    warnings: tuple[str, ...] = ()
    weights_sha256: str = ""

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
        figures = [figure for figure in self.figures if figure.is_elsewhere]
        if not figures:
            return "Not tested on other equipment."
        aucs = sorted(f"{figure.auc:.2f}" for figure in figures)
        span = aucs[0] if aucs[0] == aucs[-1] else f"{aucs[0]}-{aucs[-1]}"
        return f"On other equipment: AUC {span}, where guessing gives 0.5."

    @property
    def spec(self) -> WindowSpec:
        return WindowSpec(self.channels, self.band_hz, self.settings.window_s)
