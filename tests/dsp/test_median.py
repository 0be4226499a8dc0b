import numpy as np
import pytest

from rtsz.dsp.median import median_where, sort_columns


@pytest.mark.parametrize("count", [1, 2, 5, 16, 64])
def test_it_is_numpys_median_of_the_wanted_values(count):
    rng = np.random.default_rng(count)
    for _ in range(20):
        values, wanted = rng.integers(9, size=count).astype(float), rng.random(count) < 0.7
        assert median_where(values, wanted) == (np.median(values[wanted]) if wanted.any() else 0)


@pytest.mark.parametrize("count", [0, 1, 2, 3, 7, 16, 19, 33, 64])
def test_columns_are_sorted_as_by_numpy_and_the_other_rows_left_alone(count):
    rows = np.random.default_rng(count).integers(20, size=(count + 2, 30)).astype(float)
    expected = np.concatenate([np.sort(rows[:count], axis=0), rows[count:]])
    sort_columns(rows, count)
    np.testing.assert_array_equal(rows, expected)
