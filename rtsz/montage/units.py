"""What a channel's unit means, and whether its samples bear it out."""

import logging
import re
from collections.abc import Sequence

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.montage.description import SignalInfo
from rtsz.montage.roles import role_warnings

log = logging.getLogger(__name__)

ARBITRARY = "a.u."  # the unit of a signal whose scale is not known

_SAMPLED_S = 2.0
_MICROVOLTS_BY_PREFIX = {
    **dict.fromkeys(("n", "nano"), 1e-3),
    **dict.fromkeys(("u", "\u03bc", "micro", "mu"), 1.0),  # casefold turns the micro sign into mu
    **dict.fromkeys(("?", "\ufffd", "\xe2\u03bc"), 1.0),  # what a wrong encoding makes of the micro sign
    **dict.fromkeys(("m", "milli"), 1e3),
    "": 1e6,
}
# mne-lsl states a power of ten of the volt.
_MICROVOLTS_BY_POWER = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}
_VOLTAGE = re.compile(r"(.*?)[ -]?v(?:olts?)?")
_OTHER_QUANTITY = re.compile(
    r"(milli|m)?gs?|m/s.*|dps|deg.*|rad.*|°.*|c|celsius|[mu\u03bc]?s|(milli|micro)?(seconds?|siemens)"
    r"|%|percent|[km]?(ohms?|ω)|bpm|hz|[fu\u03bc]?t|mmhg"
)

# Wide on purpose: cleaned recordings reach down to 1 µV, and some published ones up to 400.
_PLAUSIBLE_MICROVOLTS = (0.1, 10_000.0)
TYPICAL_MICROVOLTS = 20.0
_UNIT_NAMES = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}


def microvolts_per_unit(unit: str) -> float | None:
    """None if the unit is unknown or no voltage."""
    unit = unit.strip().casefold()
    if match := _VOLTAGE.fullmatch(unit):
        return _MICROVOLTS_BY_PREFIX.get(match[1])
    return _MICROVOLTS_BY_POWER.get(unit)


def is_other_quantity(unit: str) -> bool:
    """Whether the unit rules out EEG. An unknown one, such as `counts`, does not."""
    return _OTHER_QUANTITY.fullmatch(unit.strip().casefold()) is not None


def typical_amplitude(samples: FloatArray) -> float | None:
    """The median channel's standard deviation, less offset and drift. None if all are flat or missing."""
    deviations = []
    for channel in samples.T:
        present = np.flatnonzero(np.abs(channel) < 1e100)  # also leaves out NaN
        values = channel[present]
        if len(values) > 2 and np.ptp(values) > 0:
            drift = np.polynomial.Polynomial.fit(present, values, 1)
            deviations.append(np.std(values - drift(present)))
    return (float(np.median(deviations)) or None) if deviations else None


def unit_warning(info: SignalInfo, columns: Sequence[int], samples: FloatArray) -> str | None:
    """Say so if the amplitude in `columns` cannot fit their unit. `samples` has all the source's columns."""
    scales = {column: scale for column in columns if (scale := microvolts_per_unit(info.units[column]))}
    amplitude_microvolts = typical_amplitude(samples[:, list(scales)] * list(scales.values()))
    lowest, highest = _PLAUSIBLE_MICROVOLTS
    if amplitude_microvolts is None or lowest <= amplitude_microvolts <= highest:
        return None
    column, scale = next(iter(scales.items()))
    wanted_scale = scale * TYPICAL_MICROVOLTS / amplitude_microvolts
    likely = min(_UNIT_NAMES, key=lambda name: abs(np.log(_UNIT_NAMES[name] / wanted_scale)))
    return (
        f"{info.name} states the unit {info.units[column]!r}, which makes its amplitude "
        f"{amplitude_microvolts:.2g} microvolts, where scalp EEG has some tens. If the electrodes are in "
        f"place, the unit is wrong: try --unit {likely}."
    )


class UnitCheck:
    """Warns once if the start of a signal does not fit its unit, or if an electrode counts or tells time."""

    def __init__(self, info: SignalInfo, columns: Sequence[int]) -> None:
        self._info = info
        self._columns = columns
        self._chunks: list[FloatArray] = []
        self._lacking = round(_SAMPLED_S * info.rate_hz)

    def push(self, chunk: FloatArray) -> None:
        if self._lacking <= 0:
            return
        self._chunks.append(chunk[: self._lacking])
        self._lacking -= len(chunk)
        if self._lacking <= 0:
            start = np.concatenate(self._chunks)
            warnings = role_warnings(self._info, self._columns, start)
            for warning in filter(None, [*warnings, unit_warning(self._info, self._columns, start)]):
                log.warning("%s", warning)
            self._chunks.clear()
