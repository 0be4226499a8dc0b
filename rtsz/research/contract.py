"""The test that every method must pass, ours and a user's."""

from pathlib import Path
from typing import Any

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import RATE_HZ
from rtsz.errors import RtszError
from rtsz.files.staging import temporary_folder
from rtsz.montage.description import Overrides
from rtsz.research.model import Model, Scorer, load_model
from rtsz.scoring.bundles.storage import read_manifest
from rtsz.sources.in_memory import first_seconds
from rtsz.sources.simulation.synthetic import ELECTRODES, synthetic_recording
from rtsz.training import trainer
from rtsz.training.caveats import recorded_warnings
from rtsz.training.cohorts.member import Member
from rtsz.training.fitting import decide_all, fit_predictor
from rtsz.training.parallel import using_workers
from rtsz.training.study import Study, StudySettings

_PEOPLE = 6
_PERSON_S = 16
_TURN_S = 60  # the synthetic signal takes this long from a control to a patient


def check_method(method: Any) -> None:
    """Train a method on made-up people, and raise an `RtszError` that names the first rule it breaks.

    `fit` leaves its examples as they are, and the same seed gives the same model. A window's output does not
    depend on the others in its batch, nor on the amplifier's gain. A saved model scores as it did before.
    `method` is whatever `evaluate` takes. The made-up people have 16 s of the 16 Moscow electrodes.
    """
    signal = first_seconds(synthetic_recording(), _PEOPLE * _TURN_S).T
    people = [signal[:, n * _TURN_S * RATE_HZ :][:, : _PERSON_S * RATE_HZ] for n in range(_PEOPLE)]
    with temporary_folder() as name, recorded_warnings([], is_silent=True), using_workers(1):
        folder = Path(name)
        members = []
        for number, samples in enumerate(people):
            np.save(path := folder / f"{number}.npy", samples)
            members.append(Member(path, str(number), ("control", "patient")[number % 2], "lab", folder, ""))
        study = Study(StudySettings(members, method, overrides=Overrides(ELECTRODES, RATE_HZ)))
        examples = study.training_dataset().examples
        measures = examples.measures.copy()
        _require(bool(np.isfinite(measures).all()), "`measure` must give finite numbers")
        again = decide_all(fit_predictor(study.recipe, examples), measures.copy())
        _require(np.array_equal(examples.measures, measures), "`fit` must leave its examples as they are")
        model = Model(*trainer.train(study, {}, measure=False))
        outputs = decide_all(model.trained.predictor, measures.copy())
        _require(_agree(outputs, again), "the same seed must give the same model")
        alone = np.array([model.trained.judge(window.copy())[0] for window in measures])
        _require(_agree(outputs, alone), "a window's output must not depend on the others in its batch")
        scores = _likelihoods(model, people[0])
        _require(bool(np.isfinite(scores).any()), "it must score a person whom it was trained on")
        _require(_agree(scores, _likelihoods(model, 1024 * people[0])), "the gain must not change a score")
        model.save(folder / "model")
        loaded = load_model(folder / "model", trust=read_manifest(folder / "model").needs)
        _require(_agree(scores, _likelihoods(loaded, people[0])), "a saved model must score as before")


def _likelihoods(model: Model, samples: FloatArray) -> FloatArray:
    scores = Scorer(model, rate_hz=RATE_HZ, channels=ELECTRODES).push(samples)
    return np.array([score.window_likelihood for score in scores], np.float64)


def _agree(first: FloatArray, second: FloatArray) -> bool:
    return np.allclose(first, second, rtol=1e-3, atol=1e-3, equal_nan=True)


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise RtszError(f"The method breaks its contract: {rule}.")
