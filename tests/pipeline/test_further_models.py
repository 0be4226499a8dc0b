"""A model that fails, sticks or is slow costs only its own score."""

import threading
import time
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import rtsz
from rtsz.pipeline.pipeline import Pipeline
from rtsz.scoring.methods.slowing import Slowing
from tests.displays import wait_for
from tests.made_up import LABELS, eeg, info_of, likelihoods, model, montage_of, scores_of

SAMPLES = eeg(12)


def model_that_first(action):
    class Troubled(Slowing):
        def measure(self, window):
            action()
            return super().measure(window)

    return replace(model("slowing"), name="troubled", method=Troubled())


def pipeline_with(models, live):
    return closing(Pipeline(info_of(), montage_of(info_of()), models, live=live))


def next_score(pipeline):
    [score] = pipeline.push(SAMPLES[pipeline.seq % 48 * 32 :][:32])
    return score


@pytest.mark.parametrize("live", [False, True])
def test_a_further_model_that_raises_loses_its_own_score_and_says_why_once(live, caplog):
    def fail():
        if is_broken:
            raise ZeroDivisionError("the cause")

    is_broken = True
    with pipeline_with([model("portable"), model_that_first(fail)], live) as pipeline:
        np.testing.assert_array_equal(likelihoods(pipeline.push(SAMPLES)), likelihoods(scores_of(SAMPLES)))
        wait_for(lambda: next_score(pipeline).others["troubled"].code == "model_failed")
        is_broken = False
        wait_for(lambda: next_score(pipeline).others["troubled"].likelihood)
    [record] = caplog.records
    assert "troubled" in record.message
    assert "the cause" in record.exc_text


def test_the_leading_models_exception_reaches_the_caller():
    with (
        pipeline_with([model_that_first(lambda: 1 / 0)], live=False) as pipeline,
        pytest.raises(ZeroDivisionError),
    ):
        list(pipeline.push(SAMPLES))


def test_nothing_piles_up_behind_a_stuck_model_and_it_recovers():
    is_stuck, is_free = threading.Event(), threading.Event()
    stuck = model_that_first(lambda: is_stuck.set() or is_free.wait(60))
    with pipeline_with([model("portable"), stuck], live=True) as pipeline:
        list(pipeline.push(SAMPLES))
        assert is_stuck.wait(10)
        tracemalloc.start()
        for _ in range(25):
            *_, score = pipeline.push(SAMPLES)
        held_bytes = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        is_free.set()
        assert (score.state, score.others["troubled"].code) == ("ok", "catching_up")
        assert held_bytes < 10 * SAMPLES.nbytes
        wait_for(lambda: next_score(pipeline).others["troubled"].likelihood)


@pytest.mark.parametrize(("work_s", "is_in_line"), [(0, True), (0.04, False)])
def test_live_a_slow_leading_model_leaves_the_scoring_thread(work_s, is_in_line):
    def work():
        threads.add(threading.current_thread())
        end_s = time.thread_time() + work_s
        while time.thread_time() < end_s:
            pass

    threads = set()
    with pipeline_with([model_that_first(work)], live=True) as pipeline:
        threads.clear()
        list(pipeline.push(SAMPLES))
        wait_for(lambda: next_score(pipeline).likelihood)
        assert pipeline.leading_features is not None
    assert (threading.current_thread() in threads) == is_in_line


def test_without_features_no_correlation_is_computed(monkeypatch):
    monkeypatch.setattr("rtsz.features.correlation.Correlation.push", None)
    assert rtsz.score(SAMPLES.T, rate_hz=128, channels=LABELS).likelihood
