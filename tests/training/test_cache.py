"""What was measured once is kept, but never stands in for something else."""

import shutil

import numpy as np
import pytest

from rtsz.montage.description import Overrides
from rtsz.scoring.methods.slowing import Slowing
from rtsz.training import cache
from tests.cohorts import resting_eeg, rows_of, study_of, write_edf


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RTSZ_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def calls(monkeypatch):
    """The names of the calls of `slowing`. After 40 of `fit`, one is interrupted."""
    names = []

    def counted(name, original):
        def call(*arguments):
            names.append(name)
            if name == "fit" and names.count("fit") == 40:
                raise KeyboardInterrupt
            return original(*arguments)

        return call

    for name in ("measure", "fit"):
        monkeypatch.setattr(Slowing, name, counted(name, getattr(Slowing, name)))
    return names


def measures_of(cohort, method="slowing", **settings):
    return study_of(cohort, method=method, **settings).training_dataset().examples.measures


def test_only_a_changed_recording_or_setting_is_measured_again(north, folder, calls, tmp_path):
    cohort = shutil.copytree(north.parent, tmp_path / "north") / "cohort.csv"
    first = measures_of(cohort)
    np.testing.assert_array_equal(measures_of(cohort), first)
    assert len(calls) == 60
    write_edf(rows_of(cohort)[0][0], resting_eeg(np.random.default_rng(70), 14))  # of the same size
    assert (measures_of(cohort) != first).any(axis=1).tolist() == [True] * 5 + [False] * 55
    assert len(calls) == 65
    measures_of(cohort, band_hz=(2, 20))
    measures_of(cohort, overrides=Overrides(("F7", "F8", "O1", "O2")))
    assert len(calls) == 185


def test_a_damaged_entry_is_measured_again(north, folder):
    first = measures_of(north)
    for number, path in enumerate(folder.iterdir()):
        content = bytearray(path.read_bytes())
        content[200] ^= 1
        path.write_bytes(content[:100] if number % 2 else content)
    np.testing.assert_array_equal(measures_of(north), first)


def test_a_users_own_measure_is_never_kept(north, folder):
    class Mine(Slowing):
        pass

    measures_of(north, Mine())
    assert not folder.exists()


def test_it_is_bounded_and_deletes_nothing_else(north, folder, monkeypatch):
    monkeypatch.setattr(cache, "CACHE_BYTES", 20_000)
    folder.mkdir()
    (folder / "thesis.npz").write_bytes(bytes(50_000))
    measures_of(north)
    measures_of(north, "portable")
    assert 50_000 < sum(path.stat().st_size for path in folder.iterdir()) <= 70_000


def test_an_interrupted_permutation_test_resumes(north, folder, calls, monkeypatch):
    def aucs():
        return study_of(north, method="slowing", permutations=9).evaluate("kfold").permutations.aucs

    with pytest.raises(KeyboardInterrupt):
        aucs()
    resumed = aucs()
    # The folds take 15 fits, the true labels and each shuffle 3. Seven shuffles were done.
    assert calls.count("fit") == 40 + 15 + 3 + 2 * 3
    monkeypatch.setenv("RTSZ_CACHE", "off")
    np.testing.assert_array_equal(resumed, aucs())
