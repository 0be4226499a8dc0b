"""Runs a model of evoked responses. Its likelihood rests on all the trials so far, and not on a window."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.evoked.epochs import Epocher, Trial
from rtsz.evoked.placement import Placement, place
from rtsz.evoked.recordings import pooled_trials
from rtsz.evoked.running_means import RunningMean
from rtsz.messages.codes import refused
from rtsz.messages.public import Verdict
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.hop_loop import Hop, HopLoop
from rtsz.pipeline.scorer import Scorer
from rtsz.scoring.bundles.calibration import likelihood_of
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.responses import Example, PersonResponses
from rtsz.sources.recording import Recording


class ResponseJudge:
    """A model's verdict on one person's trials."""

    def __init__(self, model: Model, placement: Placement) -> None:
        assert model.responses
        self.features: FloatArray | None = None
        self._model = model
        self._is_of_averages = not model.responses.single_trials
        self._person = PersonResponses(model.method, model.responses, model.spec.electrodes, placement)
        self._outputs = RunningMean(())  # of single trials
        self._trial_count = self._kept_count = 0

    @property
    def usable_fraction(self) -> float:
        """The share of the trials that were kept."""
        return self._kept_count / max(self._trial_count, 1)

    def add(self, trial: Trial) -> None:
        self._trial_count += 1
        self._kept_count += trial.rejection is None
        if example := self._person.add(trial):
            self._outputs.add(np.array(self._model.judge(example.measures)[0]))

    def verdict(self) -> Verdict:
        model = self._model
        outcome = self._person.of_averages() if self._is_of_averages else self._person.refusal()
        if isinstance(outcome, Verdict):
            return outcome
        if not model.familiarity.novelty(self._person.description) <= model.familiarity.limit:
            return refused("unlike_training", "the trials are unlike the training data in size or speed")
        if outcome is None:
            return self._verdict(float(self._outputs.mean), float(self._outputs.squared_error))
        return self._of_averages(outcome)

    def _of_averages(self, example: Example) -> Verdict:
        raw, self.features, effects = self._model.judge(example.measures)
        variance = 0.0 if example.resampled is None else self._model.predictor.decide(example.resampled).var()
        verdict = self._verdict(raw, float(variance))
        verdict.drivers = self._model.drivers(self.features, effects) if verdict.state == "ok" else ()
        return verdict

    def _verdict(self, raw: float, variance: float) -> Verdict:
        if not math.isfinite(raw):
            return refused("model_failed", "the model gives no finite output for these trials")
        calibration = self._model.calibration.model_copy(update={"window_variance": variance})
        likelihood = likelihood_of(calibration.log_odds(raw))
        return Verdict("ok", None, likelihood, likelihood, calibration.interval(raw, 1))


class ResponseScorer(Scorer):
    """It has no window. Its owner feeds `epocher`, and hands what that returns to `take`."""

    def __init__(
        self, model: Model, info: SignalInfo, montage: Montage, loop: HopLoop, may_raise: bool
    ) -> None:
        super().__init__(model, may_raise)
        assert model.responses
        placement = place(model.responses.paradigm, info, montage)
        self.epocher = Epocher(model.responses.paradigm, placement)
        self._loop = loop
        self._judge = ResponseJudge(model, placement)
        self._trials = deque[Trial]()
        self._verdict = self._judge.verdict()
        self._has_news = False

    def take(self, trials: Iterable[Trial]) -> None:
        self._trials.extend(trial for trial in trials if not self._loop.refusal)

    def _take(self, hop: Hop, catching_up: bool) -> None:
        """A trial counts from the hop that completes it, however far its chunk reaches."""
        while self._trials and self._trials[0].signal_time_s + self.epocher.wait_s <= hop.end_time_s:
            self._judge.add(self._trials.popleft())
            self._has_news = True
        if self._has_news and not catching_up:
            self._has_news = False
            self._verdict = self._judge.verdict()
            self.features = self._judge.features
            self.refusal = None

    def verdict(self) -> Verdict:
        return self._loop.refusal or self.refusal or self._verdict


def judge_responses(model: Model, recording: Recording) -> tuple[Verdict, float]:
    """The verdict on all the trials of a recording, and the share of them that were kept."""
    assert model.responses
    if recording.refusal:
        return recording.refusal, 0.0
    placement, trials = pooled_trials([recording], model.responses.paradigm)
    judge = ResponseJudge(model, placement)
    for trial in trials:
        judge.add(trial)
    return judge.verdict(), judge.usable_fraction
