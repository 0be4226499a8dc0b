import numpy as np
import pytest

from rtsz.scoring.method import Examples
from rtsz.scoring.selection.subsets import (
    Separation,
    bidirectional,
    genetic,
    order_by_correlation,
    plus_l_minus_r,
    select_channels,
)

SUBJECTS = np.repeat(np.arange(40), 4)
IS_PATIENT = SUBJECTS % 2 == 1


def examples_of(measures):
    return Examples(measures, IS_PATIENT, SUBJECTS, 0 * SUBJECTS)


@pytest.mark.parametrize("search", ["mutual-information", "bidirectional", "plus-l-minus-r"])
def test_a_channel_search_finds_the_channels_that_differ(search):
    measures = np.random.default_rng(0).normal(size=(len(SUBJECTS), 7, 3))
    measures[IS_PATIENT, 2] += 1
    measures[IS_PATIENT, 5] -= 1
    assert np.flatnonzero(select_channels(search, examples_of(measures), 2, 0)).tolist() == [2, 5]


@pytest.mark.parametrize("search", [bidirectional, plus_l_minus_r])
@pytest.mark.parametrize("count", range(1, 7))
def test_a_stepwise_search_keeps_as_many_as_asked(search, count):
    worth = np.array([3, 6, 1, 5, 2, 4])
    np.testing.assert_array_equal(search(lambda chosen: worth @ chosen, 6, count), worth > 6 - count)


def test_plus_l_minus_r_undoes_a_greedy_first_choice():
    def merit(chosen):
        return 2 * chosen[0] + chosen[1] + chosen[2] + 5 * (chosen[1] and chosen[2])

    assert np.flatnonzero(plus_l_minus_r(merit, 5, 2)).tolist() == [1, 2]


def test_the_genetic_search_finds_the_best_allowed_subset():
    worth, allowed = np.tile([1, -1], 10), np.arange(20) < 16
    np.testing.assert_array_equal(
        genetic(lambda chosen: worth @ chosen, allowed, 40, 0), allowed & (worth > 0)
    )


def test_features_that_only_identify_the_person_do_not_separate():
    fingerprints = np.random.default_rng(0).normal(size=(40, 60))[SUBJECTS]
    separation = Separation(examples_of(np.column_stack([fingerprints, IS_PATIENT])), 0)
    assert separation(np.arange(61) < 60) < 0.7
    assert separation(np.arange(61) == 60) == pytest.approx(2)


def test_one_long_recording_sways_no_selection():
    measures = np.random.default_rng(0).normal(size=(len(SUBJECTS), 7, 3))
    measures[IS_PATIENT, 2] += 0.7
    measures[SUBJECTS == 1, 5] += 4
    usual = examples_of(measures)
    longer = usual.subset(np.concatenate([np.arange(160), np.tile(np.arange(4, 8), 60)]))
    assert np.flatnonzero(select_channels("mutual-information", longer, 1, 0)).tolist() == [2]
    assert Separation(longer, 0)(np.ones(21, bool)) == pytest.approx(Separation(usual, 0)(np.ones(21, bool)))


def test_ordering_puts_alike_channels_side_by_side():
    places = np.array([3, 0, 4, 1, 5, 2])
    ordered = places[order_by_correlation(0.8 ** np.abs(places[:, None] - places))]
    assert np.abs(np.diff(ordered)).tolist() == [1] * 5
