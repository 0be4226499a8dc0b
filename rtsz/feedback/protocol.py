"""Neurofeedback protocols: their schema, and loading them from TOML."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StringConstraints,
    ValidationInfo,
    field_validator,
)

from rtsz.features.bands import BANDS_HZ
from rtsz.feedback.target_names import AMPLITUDE, CONTROLS, KINDS, QUICK_DELAY_S, TargetName, read_target
from rtsz.files.schema import Number, Section, VersionedFile
from rtsz.files.shipped import find_file, shipped_files
from rtsz.files.text import read_text
from rtsz.files.toml import parse_toml
from rtsz.montage.electrodes import checked_electrode, side_of

FORMAT_VERSION = 3  # each has only added keys and values, so none needs a migration

# Slower rhythms need a longer filter than feedback can wait for, and mains hum lies just above.
_LOWEST_HZ = 3
_HIGHEST_HZ = 45
_NARROWEST_HZ = 2
_FURTHEST_FROM_PEAK_HZ = (-7, 30)
_USUAL_BANDS_HZ = {name: BANDS_HZ[name] for name in ("theta", "alpha", "beta")}

_REFERENCE_SPELLINGS = {"as recorded": "recorded", "as-recorded": "recorded", "neighbors": "neighbours"}

TargetFunction = Callable[[Mapping[str, float]], float]
Bands = dict[str, tuple[float, float]]
ReferenceName = Literal["recorded", "average", "neighbours"]


def _tidy(word: Any) -> Any:
    return word.strip().lower() if isinstance(word, str) else word


def _check_band(edges_hz: tuple[float, float]) -> tuple[float, float]:
    low_hz, high_hz = edges_hz
    if not _LOWEST_HZ <= low_hz <= high_hz - _NARROWEST_HZ <= _HIGHEST_HZ - _NARROWEST_HZ:
        raise ValueError(
            f"found {low_hz:g}-{high_hz:g} Hz; a band lies within {_LOWEST_HZ}-{_HIGHEST_HZ} Hz and is at "
            f"least {_NARROWEST_HZ} Hz wide"
        )
    return edges_hz


def _check_offsets(offsets_hz: tuple[float, float]) -> tuple[float, float]:
    low_hz, high_hz = offsets_hz
    lowest_hz, highest_hz = _FURTHEST_FROM_PEAK_HZ
    if not lowest_hz <= low_hz <= high_hz - _NARROWEST_HZ <= highest_hz - _NARROWEST_HZ:
        raise ValueError(
            f"found {low_hz:+g} to {high_hz:+g} Hz; the edges count from the alpha peak, lie within "
            f"{lowest_hz:+g} to {highest_hz:+g} Hz of it and are at least {_NARROWEST_HZ} Hz apart"
        )
    return offsets_hz


def _spell_reference(word: Any) -> Any:
    return _REFERENCE_SPELLINGS.get(_tidy(word), _tidy(word)) if isinstance(word, str) else word


def _band_names(info: ValidationInfo) -> list[str]:
    return [*_USUAL_BANDS_HZ | info.data.get("bands", {}) | info.data.get("individual_bands", {})]


def _check_band_names(names: Iterable[str], info: ValidationInfo) -> None:
    if "bands" not in info.data or "individual_bands" not in info.data:  # they have an error of their own
        return
    known = _band_names(info)
    if unknown := [name for name in names if name not in known]:
        raise ValueError(f"{unknown[0]!r} is none of the bands {', '.join(known)}; define it under `bands`")


def _check_target(target: Any, info: ValidationInfo) -> Any:
    if callable(target):
        return target
    name = read_target(target, _band_names(info))
    _check_band_names(name.bands, info)
    return str(name)


def _name_of(target: str | TargetFunction, band_names: Sequence[str]) -> TargetName:
    return read_target(target, band_names) if isinstance(target, str) else TargetName(AMPLITUDE)


def _checked_target(info: ValidationInfo) -> TargetName | None:
    """None if the target or the bands have an error of their own."""
    is_sound = {"target", "bands", "individual_bands"} <= info.data.keys()
    return _name_of(info.data["target"], _band_names(info)) if is_sound else None


def unsuited_electrodes(target: TargetName, electrodes: Sequence[str]) -> str | None:
    """What the target needs, if these electrodes are not that."""
    needs = KINDS[target.kind].electrodes if target.kind in KINDS else "any"
    if needs == "pair" and len(set(electrodes)) != 2:
        return f"{target} needs two electrodes"
    if needs == "sides" and {side_of(name) for name in electrodes} != {"left", "right"}:
        return f"{target} needs electrodes on the left and on the right, and none on the midline"
    return None


def _expand_pair(block: Any) -> Any:
    is_pair = isinstance(block, tuple | list) and len(block) == 2
    return {"kind": block[0], "duration_s": block[1]} if is_pair else block


_BandName = Annotated[str, BeforeValidator(_tidy), Field(pattern=r"^\w[\w -]*$")]
_Instructions = Annotated[str, StringConstraints(strip_whitespace=True, max_length=500)]


class Block(Section):
    kind: Annotated[Literal["baseline", "training", "transfer", "rest"], BeforeValidator(_tidy)]
    duration_s: Annotated[Number, Field(gt=0, le=86_400)]
    instructions: _Instructions = ""  # shown to the participant during the block


class Protocol(VersionedFile):
    """What is trained, and when. The arguments are the keys of a protocol file.

    Here `target` may also be a function, which gets each band's envelope by name and returns a number.
    A block may be a pair such as `("training", 120)`.
    """

    _kind = "protocol"
    _newest_version = FORMAT_VERSION

    description: str = ""
    wait_for_start: bool = False  # whether the first block waits for the operator
    instructions: _Instructions = ""  # shown to the participant during that wait
    bands: dict[_BandName, Annotated[tuple[Number, Number], AfterValidator(_check_band)]] = Field({})
    # Their edges count from the person's alpha peak in the baseline.
    individual_bands: dict[_BandName, Annotated[tuple[Number, Number], AfterValidator(_check_offsets)]] = (
        Field({})
    )
    fallback_peak_hz: Annotated[Number, Field(ge=6.5, le=13)] | None = None  # for a baseline without one
    target: Annotated[str | TargetFunction, PlainValidator(_check_target)]
    direction: Annotated[Literal["up", "down"], BeforeValidator(_tidy)]
    inhibit: dict[_BandName, Annotated[Number, Field(gt=0)]] = Field({})  # no reward above these envelopes
    electrodes: Sequence[Annotated[str, AfterValidator(checked_electrode)]] = Field((), validate_default=True)
    nearest: bool = False  # whether a headset's nearest electrode may stand in for one that it lacks
    reference: Annotated[ReferenceName, BeforeValidator(_spell_reference)] = "recorded"
    scale: Annotated[Literal["baseline", "microvolts"], BeforeValidator(_tidy)] = "baseline"
    delay_s: Annotated[Number, Field(ge=0, le=0.5)] | None = None  # None: what suits the target
    window_s: Annotated[Number, Field(gt=0, le=30)] | None = None
    smoothing_s: Annotated[Number, Field(ge=0, le=10)] = 0.0
    threshold: Number | None = None
    reward_rate: Annotated[Number, Field(ge=0.05, le=0.95)] | None = Field(None, validate_default=True)
    adaptation_s: Annotated[Number, Field(ge=2, le=600)] = 30.0
    blocks: Sequence[Annotated[Block, BeforeValidator(_expand_pair)]]

    @property
    def bands_hz(self) -> Bands:
        """The bands that are the same for everybody."""
        return {**_USUAL_BANDS_HZ, **self.bands}

    @property
    def target_text(self) -> str:
        """For a label, such as "alpha coherence"."""
        return target_of(self).wording

    @field_validator("bands", "individual_bands")
    @classmethod
    def _have_names_of_their_own(cls, bands: Bands, info: ValidationInfo) -> Bands:
        if CONTROLS in bands:
            raise ValueError(f"{CONTROLS!r} is the name of a target; call the band something else")
        if twice := [name for name in bands if name in info.data.get("bands", ())]:
            raise ValueError(f"{twice[0]!r} also stands under `bands`; keep one")
        return bands

    @field_validator("fallback_peak_hz")
    @classmethod
    def _places_a_band(cls, peak_hz: float | None, info: ValidationInfo) -> float | None:
        if peak_hz and not info.data.get("individual_bands", True):
            raise ValueError("it places `individual_bands`, and there are none")
        return peak_hz

    @field_validator("instructions")
    @classmethod
    def _have_time_to_be_read(cls, text: str, info: ValidationInfo) -> str:
        if text and not info.data.get("wait_for_start", True):
            raise ValueError(
                "they show before the start, so add wait_for_start = true, or give them to a block"
            )
        return text

    @field_validator("electrodes")
    @classmethod
    def _suit_the_target(cls, electrodes: Sequence[str], info: ValidationInfo) -> Sequence[str]:
        if (target := _checked_target(info)) and (needs := unsuited_electrodes(target, electrodes)):
            raise ValueError(f'{needs}, such as ["F3", "F4"]')
        return electrodes

    @field_validator("reference")
    @classmethod
    def _leaves_the_model_its_own(cls, reference: str, info: ValidationInfo) -> str:
        if info.data.get("target") == CONTROLS and reference != "recorded":
            raise ValueError("a model's features have the reference that it was trained with; leave this out")
        return reference

    @field_validator("window_s")
    @classmethod
    def _suits_the_target(cls, window_s: float | None, info: ValidationInfo) -> float | None:
        if window_s and (target := _checked_target(info)):
            if target.kind not in KINDS:
                raise ValueError("this target has no window; use smoothing_s to steady it")
            if window_s < (shortest_s := KINDS[target.kind].shortest_window_s):
                raise ValueError(f"{target} needs at least {shortest_s:g} s")
        return window_s

    @field_validator("direction")
    @classmethod
    def _leads_towards_controls(cls, direction: str, info: ValidationInfo) -> str:
        if info.data.get("target") == CONTROLS and direction != "down":
            raise ValueError('the distance from the controls can only be trained "down"')
        return direction

    @field_validator("inhibit")
    @classmethod
    def _inhibits_known_bands(cls, inhibit: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        _check_band_names(inhibit, info)
        return inhibit

    @field_validator("reward_rate")
    @classmethod
    def _has_one_kind_of_threshold(cls, rate: float | None, info: ValidationInfo) -> float | None:
        if "threshold" in info.data and (rate is None) == (info.data["threshold"] is None):
            raise ValueError("give either reward_rate, for a threshold that adapts, or a fixed threshold")
        return rate

    @field_validator("blocks")
    @classmethod
    def _trains(cls, blocks: Sequence[Block]) -> tuple[Block, ...]:
        if not any(block.kind == "training" for block in blocks):
            raise ValueError("there is no training block")
        return tuple(blocks)


def target_of(protocol: Protocol) -> TargetName:
    return _name_of(protocol.target, [*protocol.bands_hz, *protocol.individual_bands])


def delay_of(protocol: Protocol) -> float:
    kind = KINDS.get(target_of(protocol).kind)
    usual_s = kind.delay_s if kind else QUICK_DELAY_S
    return usual_s if protocol.delay_s is None else protocol.delay_s


def place_bands(protocol: Protocol, peak_hz: float) -> Bands:
    """Every band of a person with this alpha peak. One that would reach too low is cut, or moved up."""
    placed = {}
    for name, (below_hz, above_hz) in protocol.individual_bands.items():
        low_hz = max(round(peak_hz + below_hz, 2), _LOWEST_HZ)
        placed[name] = (float(low_hz), float(max(round(peak_hz + above_hz, 2), low_hz + _NARROWEST_HZ)))
    return protocol.bands_hz | placed


def shipped_protocols() -> dict[str, Path]:
    return shipped_files("protocol")


def protocol_text(name_or_path: str) -> str:
    return read_text(find_file("protocol", name_or_path))


def load_protocol(name_or_path: str) -> Protocol:
    keys = parse_toml(protocol_text(name_or_path), f"The protocol {name_or_path}")
    return Protocol.model_validate(keys, context=name_or_path)
