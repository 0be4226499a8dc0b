"""Fits a paradigm to a source's electrodes, unit and rate, or says all that is missing."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.evoked.paradigm import Measure, Paradigm
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names, side_of
from rtsz.montage.positions import nearest_electrode, neighbours_of
from rtsz.montage.resolve import Montage
from rtsz.montage.units import microvolts_per_unit

_EARS = {"TP9": ("M1", "A1"), "TP10": ("M2", "A2")}
_NEIGHBOURS_HZ = (1.2, 2.4)
_MAIN_LOBE_BINS = 2  # of a Hann window


@dataclass(frozen=True)
class Placement:
    rate_hz: float
    electrodes: tuple[str, ...]
    columns: dict[str, int]  # of the electrodes, and then of any reference that is not on the scalp
    microvolts_per_unit: tuple[float, ...]  # of each column; 1 where it is not known
    in_microvolts: bool
    reference: tuple[str, ...]  # none if it stays as recorded
    sites: dict[str, tuple[str, ...]]  # the electrodes of each measure
    samples: range  # of an epoch, counted from the stimulus
    notes: tuple[str, ...]  # what stands in for what

    @property
    def times_s(self) -> FloatArray:
        return np.asarray(np.array(self.samples) / self.rate_hz)

    @property
    def measured(self) -> list[str]:
        """The electrodes of all measures."""
        return list(dict.fromkeys(name for site in self.sites.values() for name in site))

    def rows(self, start_s: float, stop_s: float) -> slice:
        """The rows of an epoch within these times, and at least one."""
        first = min(max(math.ceil(round(start_s * self.rate_hz, 6)), self.samples[0]), self.samples[-1])
        last = max(math.floor(round(stop_s * self.rate_hz, 6)), first)
        return slice(first - self.samples[0], last - self.samples[0] + 1)

    def indices(self, names: Iterable[str]) -> list[int]:
        return [list(self.columns).index(name) for name in names]


def place(paradigm: Paradigm, info: SignalInfo, montage: Montage) -> Placement:
    montage.require_enough(info, 1)
    reference = _reference(paradigm, info, montage)
    is_listed = isinstance(paradigm.reference, tuple)
    free = [name for name in montage.electrodes if not is_listed or name not in reference]
    wanted = [name for measure in paradigm.measures.values() for name in measure.electrodes]
    lacking = [name for name in dict.fromkeys(wanted) if name not in montage.columns]
    _check(paradigm, info, montage, lacking)
    stand_ins = {name: _stand_ins(name, free) for name in lacking}
    sites = {
        name: tuple(
            dict.fromkeys(used for each in measure.electrodes for used in stand_ins.get(each, [each]))
        )
        for name, measure in paradigm.measures.items()
    }
    for name, site in sites.items():
        if site and set(site) == reference.keys():
            raise RtszError(
                f"In {info.name}, {name} is measured at {list_names(site)}, which are the reference, so "
                'their mean is always 0. Add electrodes, or use reference = "recorded".'
            )
    notes = []
    if lacking:
        used = list_names(list(dict.fromkeys(name for names in stand_ins.values() for name in names)))
        notes.append(f"{info.name} lacks {list_names(lacking)}, so the nearest are measured: {used}.")
    if is_listed and tuple(reference) != paradigm.reference:
        used = list_names(list(reference)) or "as recorded"
        wanted_text = list_names(paradigm.reference)
        notes.append(f"{info.name} cannot be referenced to {wanted_text}, so the reference is {used}.")
    columns = montage.columns | reference
    scales = [microvolts_per_unit(info.units[column]) for column in columns.values()]
    if not all(scales):
        notes.append(f"{info.name} states no voltage, so its numbers are taken as they are. Give --unit.")
    first, last = (round(time_s * info.rate_hz) for time_s in paradigm.epoch_s)
    return Placement(
        rate_hz=info.rate_hz,
        electrodes=montage.electrodes,
        columns=columns,
        microvolts_per_unit=tuple(scale or 1.0 for scale in scales),
        in_microvolts=all(scales),
        reference=tuple(reference),
        sites=sites,
        samples=range(first, last + 1),
        notes=tuple(notes),
    )


def neighbours_hz(paradigm: Paradigm, measure: Measure) -> tuple[float, float]:
    """How far a frequency's neighbours lie from it. In a short window they move out of its own peak."""
    start_s, stop_s = paradigm.window_of(measure)
    nearest_hz = _MAIN_LOBE_BINS / (stop_s - start_s)
    return measure.neighbours_hz or max(_NEIGHBOURS_HZ, (nearest_hz, 2 * nearest_hz))


def least_rate_hz(paradigm: Paradigm) -> float:
    edges_hz = [edge_hz for edge_hz in paradigm.band_hz if edge_hz < math.inf]
    edges_hz += [
        measure.frequency_hz + neighbours_hz(paradigm, measure)[1]
        for measure in paradigm.measures.values()
        if measure.frequency_hz
    ]
    return max(2 * max(edges_hz), paradigm.least_rate_hz or 0)


def _check(paradigm: Paradigm, info: SignalInfo, montage: Montage, lacking: Sequence[str]) -> None:
    problems = []
    if not paradigm.nearest:
        listed = paradigm.reference if isinstance(paradigm.reference, tuple) else ()
        lacking = [*lacking, *(name for name in listed if _column_of(name, info, montage) is None)]
        if lacking:
            problems.append(
                f"It lacks the electrodes {list_names(lacking)}, and has {list_names(montage.electrodes)}. "
                "Change the paradigm's electrodes, or add nearest = true to it."
            )
    if info.rate_hz < least_rate_hz(paradigm):
        problems.append(
            f"Its rate of {info.rate_hz:g} Hz is too low, since the paradigm needs "
            f"{least_rate_hz(paradigm):g} Hz. Record at a higher rate."
        )
    if paradigm.reference == "average" and len(montage.electrodes) < 2:
        problems.append('An average reference needs two electrodes. Use reference = "recorded".')
    if problems:
        raise RtszError(
            f"{info.name} does not suit the paradigm {paradigm.name}. {' '.join(problems)} {INSPECT_HINT}"
        )


def _reference(paradigm: Paradigm, info: SignalInfo, montage: Montage) -> dict[str, int]:
    """Nothing, which leaves it as recorded, if one of its electrodes has no stand-in close by."""
    if isinstance(paradigm.reference, str):
        return montage.columns if paradigm.reference == "average" else {}
    found: dict[str, int] = {}
    for wanted in paradigm.reference:
        names = [wanted]
        if paradigm.nearest and wanted not in montage.columns:
            names += [*_EARS.get(wanted, ()), *neighbours_of(wanted, montage.electrodes)]
        columns = {name: column for name in names if (column := _column_of(name, info, montage)) is not None}
        if not columns:
            return {}
        found.update([next(iter(columns.items()))])
    return {} if paradigm.nearest and found.keys() >= set(montage.electrodes) else found


def _column_of(name: str, info: SignalInfo, montage: Montage) -> int | None:
    """Ears, mastoids and the nose are not in a montage, so they go by their labels."""
    if name in montage.columns:
        return montage.columns[name]
    label = re.compile(rf"(eeg[\s._:-]*)?{re.escape(name)}([\s._:-]*ref)?", re.IGNORECASE)
    return next((column for column, text in enumerate(info.labels) if label.fullmatch(text.strip())), None)


def _stand_ins(wanted: str, available: Sequence[str]) -> list[str]:
    """An electrode on the midline is not replaced by one side alone."""
    nearest = nearest_electrode(wanted, available)
    opposite = [name for name in available if side_of(name) not in ("midline", side_of(nearest))]
    if side_of(wanted) != "midline" or side_of(nearest) == "midline" or not opposite:
        return [nearest]
    return sorted([nearest, nearest_electrode(wanted, opposite)])
