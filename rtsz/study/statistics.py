"""How sure a figure is within a sitting, how sure a change is, and how well a measure repeats."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

Interval = tuple[float, float]

FEWEST_RETESTED = 10
MEDIAN_SCATTER = math.sqrt(math.pi / 2)  # a median's standard error, in those of a mean

_UPPER = 0.975
_FEWEST_WINDOWS = 2


class Figure(NamedTuple):
    value: float
    interval: Interval | None = None  # 95%, as the sitting gave it
    noise: Interval | None = None  # 95%, without what all sittings share, such as the model's own doubt


class Retest(NamedTuple):
    people: int
    icc: float
    interval: Interval
    usual_change: float  # 95% of the changes between two visits are smaller


def margin(window_values: Sequence[float], independent_windows: float) -> float | None:
    """Half of the 95% interval for the mean of overlapping windows."""
    if independent_windows < _FEWEST_WINDOWS:
        return None
    freedom = independent_windows - 1
    return float(stats.t.ppf(_UPPER, freedom) * np.std(window_values) / math.sqrt(freedom))


def change_interval(before: Figure, after: Figure, days: Retest | None) -> Interval | None:
    """From the noise of both sittings, or from the usual change between visits where that is wider."""
    below = above = days.usual_change if days else 0.0
    first = before.noise or before.interval
    second = after.noise or after.interval
    if first and second:
        below = max(below, math.hypot(after.value - second[0], first[1] - before.value))
        above = max(above, math.hypot(second[1] - after.value, before.value - first[0]))
    elif not days:
        return None
    change = after.value - before.value
    return change - below, change + above


def retest(pairs: Sequence[Sequence[float]]) -> Retest | None:
    """ICC(A,1), the intraclass correlation for absolute agreement. None with too few pairs."""
    count = len(pairs)
    if count < FEWEST_RETESTED:
        return None
    changes = np.diff(pairs).ravel()
    # The mean squares of a two-way analysis of variance, with two visits.
    people = 2 * np.mean(pairs, axis=1).var(ddof=1)
    visits = count * changes.mean() ** 2 / 2
    error = changes.var(ddof=1) / 2
    if not (people and error):
        return None
    icc = (people - error) / (people + error + 2 * (visits - error) / count)
    # Satterthwaite's degrees of freedom for the mixture of the visits' and the error's mean squares.
    weight = 2 * icc / (count * (1 - icc))
    mixed = (weight * visits, (1 + weight * (count - 1)) * error)
    freedom = sum(mixed) ** 2 / (mixed[0] ** 2 + mixed[1] ** 2 / (count - 1))
    ratios = (1 / stats.f.ppf(_UPPER, count - 1, freedom), stats.f.ppf(_UPPER, freedom, count - 1))
    low, high = (
        count * (ratio * people - error) / (2 * visits + (count - 2) * error + count * ratio * people)
        for ratio in ratios
    )
    usual_change = stats.t.ppf(_UPPER, count) * np.sqrt(np.mean(changes**2))
    return Retest(count, float(icc), (float(low), float(high)), float(usual_change))
