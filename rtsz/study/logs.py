"""Reads the scores, sittings and trials that a session logged. `feedback_log.py` reads its feedback."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, TypeAdapter

from rtsz.errors import RtszError
from rtsz.evoked.loading import PARADIGM_FILE, load_paradigm
from rtsz.messages.evoked import EvokedResult
from rtsz.messages.public import State, Verdict
from rtsz.messages.sitting import SittingResult
from rtsz.montage.description import Overrides
from rtsz.pipeline.response_scorer import judge_responses
from rtsz.scoring.bundles.ages import for_age
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.storage import load_model
from rtsz.sources.sessions.reader import Session
from rtsz.study.recordings import has_evoked, last_file

_loaded_model = cache(load_model)  # a study's sittings share a few


class ScoreLine(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    signal_time_s: float
    model: str
    state: State
    code: str | None = None
    reason: str | None
    likelihood: float | None
    window_likelihood: float | None = None
    interval: tuple[float, float] | None
    others: dict[str, Verdict]
    alpha_peak_hz: float | None = None


class MeasureEntry(BaseModel):
    value: float | None
    interval: tuple[float, float] | None
    unit: str = ""
    reason: str | None = None
    reliability: float | None = None
    latency_s: float | None = None


class EvokedLine(BaseModel):
    paradigm: str
    conditions: dict[str, dict[str, Any]]
    measures: dict[str, MeasureEntry]


def read_scores(session: Session) -> Iterator[ScoreLine]:
    return session.scores(ScoreLine.model_validate)


def read_sittings(session: Session) -> list[SittingResult]:
    return session.sittings(TypeAdapter(SittingResult).validate_python)


def read_evoked(session: Session) -> dict[str, EvokedLine]:
    """By paradigm. Each line sums up the trials before it, so the last one is the result."""
    return {line.paradigm: line for line in session.log(EvokedResult.log_file, EvokedLine.model_validate)}


def model_for(source: str, age_years: float | None) -> Model | None:
    """As it applies to the person, whose age may have been filled in later. None if its bundle is gone."""
    try:
        model = _loaded_model(source)
    except RtszError:
        return None
    return for_age(model, age_years)


def verdict_on_trials(session: Session, model: Model | None) -> Verdict | None:
    """On all of them, of which the last logged score may lack some. None unless the model takes trials."""
    if not (model and model.responses and (session.recording.format or has_evoked(session))):
        return None
    if stored := last_file(session, PARADIGM_FILE):
        model = replace(model, responses=model.responses.marked_as(load_paradigm(stored)))
    verdict, _ = judge_responses(model, session.recording.resolved(Overrides(session.channels)))
    return verdict
