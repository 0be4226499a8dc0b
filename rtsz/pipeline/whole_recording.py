"""Scores a whole recording, and adds up its verdicts in constant memory."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from rtsz.dsp.grid import HOP_S
from rtsz.messages.codes import refused
from rtsz.messages.public import Result, Score, State, Verdict
from rtsz.montage.units import UnitCheck
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.scorer import independent_windows
from rtsz.pipeline.window_features import window_features
from rtsz.scoring.bundles.calibration import likelihood_of
from rtsz.scoring.bundles.model import Model
from rtsz.sources.recording import Gap, Recording

# A few scored windows in a recording of bad ones are more likely slips than signal.
_ENOUGH_SHARE = 0.2
_ENOUGH_HOPS = round(60 / HOP_S)


def score_recording(
    recording: Recording,
    models: Sequence[Model],
    on_score: Callable[[Score], None] | None = None,
    *,
    features: bool = False,
) -> Result:
    pipeline = Pipeline(recording.info, recording.montage, models)
    pipeline.refuse(recording.refusal)
    totals = {model.name: VerdictTotals(model) for model in models}
    leading = totals[models[0].name]
    unit_check = UnitCheck(recording.info, list(recording.montage.columns.values()))
    for marker in recording.markers:
        pipeline.mark(marker)
    for piece in recording.chunks_and_gaps():
        if isinstance(piece, Gap):
            pipeline.mark_gap(lost_s=piece.dropout_s)
            continue
        unit_check.push(piece)
        if on_score is None and not any(model.responses for model in models):
            for name, verdict in pipeline.judge(piece):
                totals[name].add(verdict)
            continue
        for score in pipeline.push(piece):
            if features:
                score.features = window_features(pipeline)
            if on_score:
                on_score(score)
            leading.add(score)
            for name, other in score.others.items():
                totals[name].add(other)
    outcomes = {model.name: _outcome(model, totals[model.name], recording) for model in models}
    verdict, usable_fraction = outcomes.pop(models[0].name)
    bad_share = recording.marked_bad_s * recording.info.rate_hz / (recording.sample_count or 1)
    if verdict.code == "bad_channels" and bad_share > _ENOUGH_SHARE:
        verdict = refused(
            "marked_bad", f"{bad_share:.0%} of it is marked as bad, and too little else is clean"
        )
    return Result(
        model=models[0].name,
        state=verdict.state,
        reason=verdict.reason,
        code=verdict.code,
        likelihood=verdict.likelihood,
        interval=verdict.interval,
        usable_fraction=usable_fraction,
        others={name: other for name, (other, _) in outcomes.items()},
        synthetic=recording.info.synthetic,
    )


def _outcome(model: Model, totals: "VerdictTotals", recording: Recording) -> tuple[Verdict, float]:
    """With the share of the windows, or of the trials, that it rests on."""
    if not model.responses:
        return totals.verdict(), totals.usable_fraction
    from rtsz.pipeline.response_scorer import judge_responses

    return judge_responses(model, recording)


def recording_state(ok: int, unfamiliar: int, poor_signal: int) -> State:
    """The state of a whole recording, from how many of its hops had each state."""
    total = ok + unfamiliar + poor_signal
    if not total:
        return "warming_up"
    if ok > unfamiliar and ok >= min(_ENOUGH_SHARE * total, _ENOUGH_HOPS):
        return "ok"
    return "unfamiliar" if unfamiliar + ok > poor_signal else "poor_signal"


class VerdictTotals:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._hops: Counter[State] = Counter()
        self._refusals: Counter[tuple[State, str | None]] = Counter()  # by state and code
        self._latest_reasons: dict[str | None, str | None] = {}  # by code
        self._log_odds_sum = 0.0

    def add(self, verdict: Verdict | Score) -> None:
        self._hops[verdict.state] += 1
        if verdict.state != "ok":
            self._refusals[verdict.state, verdict.code] += 1
            self._latest_reasons[verdict.code] = verdict.reason
        if (likelihood := verdict.window_likelihood) is not None:
            self._log_odds_sum += math.log(likelihood / (1 - likelihood))

    @property
    def usable_fraction(self) -> float:
        """The share of the full windows that got a score."""
        return self._hops["ok"] / max(self._hops.total() - self._hops["warming_up"], 1)

    def verdict(self) -> Verdict:
        hops = self._hops
        calibration = self._model.calibration
        window_s = self._model.spec.window_s
        state = recording_state(hops["ok"], hops["unfamiliar"], hops["poor_signal"])
        if state == "warming_up":
            reason = f"too short: no unbroken stretch of signal fills the {window_s:g} s window"
            return refused("too_short", reason)
        if state != "ok":
            blamed = state if hops[state] else "poor_signal"
            commonest = next(code for (each, code), _ in self._refusals.most_common() if each == blamed)
            return Verdict(state, self._latest_reasons[commonest], code=commonest)
        log_odds = self._log_odds_sum / hops["ok"]
        raw = (log_odds - calibration.intercept) / calibration.slope
        interval = calibration.interval(raw, independent_windows(hops["ok"], window_s))
        return Verdict("ok", likelihood=likelihood_of(log_odds), interval=interval)
