"""The public API is a promise: a change here breaks programs that were written against it."""

import asyncio
import dataclasses
import inspect
from contextlib import aclosing

import mne
import numpy as np
import pytest

import rtsz
from tests.made_up import LABELS, eeg, likelihoods, scores_of

SAMPLES = eeg(15)
WATCHING = ["stream", "model", "channels", "rename", "profile", "network", "wait_s"]
READING = ["channels", "rename", "rate_hz", "unit", "profile"]
FITTING = [
    "folds",
    "repeats",
    "seed",
    "band_hz",
    "options",
    "healthy",
    "permutations",
    "paradigm",
    "single_trials",
]
WORKERS = ["jobs", "cluster"]
ADAPTING = ["conditions", "marker_delay_s", "exact_timing"]


def test_the_public_names_and_their_arguments():
    assert dir(rtsz) == [
        "Cohort",
        "Comparison",
        "Estimator",
        "Evaluation",
        "EvokedResult",
        "Feedback",
        "Method",
        "Model",
        "Network",
        "Paradigm",
        "Predictor",
        "Protocol",
        "Result",
        "RtszError",
        "Score",
        "Scorer",
        "check_method",
        "compare",
        "evaluate",
        "load_model",
        "measure_evoked",
        "read_cohort",
        "score",
        "train",
        "watch",
        "watch_evoked",
        "watch_feedback",
    ]
    arguments = {
        name: list(inspect.signature(getattr(rtsz, name)).parameters) for name in dir(rtsz) if name.islower()
    }
    assert arguments == {
        "measure_evoked": ["eeg", "paradigm", *ADAPTING, "channels", "rename"],
        "score": [
            "eeg",
            "rate_hz",
            "channels",
            "rename",
            "model",
            "features",
            "unit",
            "profile",
            "age_years",
        ],
        "read_cohort": ["source", "classes", "label_column", "task", *READING],
        "evaluate": [
            "cohort",
            "method",
            "test",
            "split",
            *FITTING,
            "shuffle_labels",
            "equipment_check",
            *WORKERS,
        ],
        "train": ["cohort", "method", "test", *FITTING, "credits", "figures", *WORKERS],
        "compare": ["first", "second"],
        "load_model": ["model", "trust"],
        "check_method": ["method"],
        "watch": [*WATCHING, "features"],
        "watch_evoked": ["paradigm", "stream", *ADAPTING, *WATCHING[2:]],
        "watch_feedback": ["protocol", *WATCHING, "clean", "continue_from"],
    }


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("Result", "model state reason likelihood interval usable_fraction others synthetic scores"),
        ("Score", "stream seq signal_time_s utc model state reason likelihood window_likelihood interval"),
        ("Score", "drivers others faults bands synthetic latency_ms"),
        ("Feedback", "stream signal_time_s utc block kind remaining_s value threshold level reward reason"),
    ],
)
def test_the_public_fields(name, fields):
    assert {field.name for field in dataclasses.fields(getattr(rtsz, name))} >= set(fields.split())


def test_an_array_either_way_round_and_a_raw_score_alike():
    raw = mne.io.RawArray(SAMPLES.T * 1e-6, mne.create_info(list(LABELS), 128, "eeg"), verbose="error")
    arrays = [rtsz.score(array, rate_hz=128, channels=LABELS) for array in (SAMPLES.T, SAMPLES)]
    for result in (*arrays, rtsz.score(raw)):
        assert (result.state, result.usable_fraction) == ("ok", 1)
        np.testing.assert_allclose(likelihoods(result.scores), likelihoods(scores_of(SAMPLES)), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({}, "rate_hz and channels"), ({"rate_hz": 128, "channels": LABELS[:5]}, "5 channel names")],
)
def test_an_array_that_is_not_described_is_refused(options, cause):
    with pytest.raises(rtsz.RtszError, match=cause):
        rtsz.score(SAMPLES.T, **options)


def test_watching_a_live_stream(lab):
    async def first_score():
        sending = asyncio.ensure_future(asyncio.to_thread(lab.sender().send, SAMPLES))
        async with aclosing(rtsz.watch("eeg")) as scores:
            async for score in scores:
                if score.state == "ok":
                    await sending
                    return score

    assert asyncio.run(first_score()).likelihood == scores_of(SAMPLES)[39].likelihood


def test_watching_a_missing_stream_raises():
    async def watch():
        return [score async for score in rtsz.watch("absent", wait_s=0.1)]

    with pytest.raises(rtsz.RtszError, match="absent"):
        asyncio.run(watch())
