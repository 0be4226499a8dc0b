import numpy as np
import pytest
from scipy import stats

from rtsz.study.statistics import Figure, change_interval, margin, retest

PAIRS = [(10.1, 10.4), (9.2, 9), (11.3, 11.9), (8.7, 9.4), (10.6, 10.5)]
PAIRS += [(9.9, 10.6), (10.2, 9.8), (8.9, 9.5), (11, 11.1), (9.5, 10.3)]


def test_the_retest_reliability_is_that_of_pingouin():
    """The figures are those of intraclass_corr in pingouin 0.7.0, for ICC(A,1)."""
    found = retest(PAIRS)
    assert (found.icc, *found.interval) == pytest.approx((0.832808, 0.386832, 0.957627), abs=1e-6)
    assert retest(PAIRS[:9]) is None


def test_the_margin_of_independent_windows_is_students():
    values = np.random.default_rng(0).normal(size=6)
    assert values.mean() + margin(values, 6) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval().high
    )
    assert margin(values, 1.5) is None


def test_a_change_has_the_noise_of_both_sittings_or_that_of_the_days_if_wider():
    before = Figure(10, interval=(0, 20), noise=(9.7, 10.3))
    after = Figure(11, interval=(10.6, 11.4))
    assert change_interval(before, after, None) == pytest.approx((0.5, 1.5))
    days = retest(PAIRS)
    assert change_interval(before, after, days) == pytest.approx(
        (1 - days.usual_change, 1 + days.usual_change)
    )
    assert change_interval(Figure(10), after, None) is None


def test_the_usual_change_holds_95_percent_of_further_changes():
    visits = np.random.default_rng(0).normal(size=(400, 11, 2))
    inside = [abs(np.diff(people[-1])) < retest(people[:-1].tolist()).usual_change for people in visits]
    assert np.mean(inside) == pytest.approx(0.95, abs=0.025)
