"""Measures a cohort's evoked responses. The runs of one subject are pooled."""

import logging
from collections.abc import Sequence

import numpy as np

from rtsz.errors import RtszError
from rtsz.evoked.loading import paradigm_text
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.placement import place
from rtsz.evoked.recordings import pooled_trials
from rtsz.messages.public import Verdict
from rtsz.montage.electrodes import list_names
from rtsz.scoring.bundles.responses import PersonResponses, Responses, TakesWaveforms
from rtsz.scoring.method import Measures, Method
from rtsz.scoring.methods.evoked import Evoked
from rtsz.training.cache import Arrays, run_cached
from rtsz.training.cohorts.member import naming_the_row, open_member
from rtsz.training.cohorts.survey import Survey
from rtsz.training.dataset import subjects_of
from rtsz.training.measuring import COHORT_BYTES, Sampling, state_counts

log = logging.getLogger(__name__)


def method_for(method: Method, name: str, paradigm: Paradigm | None, single_trials: str | None) -> Method:
    """With the measures that it is to weigh. It raises unless the method fits the paradigm."""
    if paradigm is None:
        if isinstance(method, Evoked) or single_trials:
            raise RtszError(
                "The method evoked and --single-trials need responses to stimuli. Give --paradigm."
            )
        return method
    if single_trials and single_trials not in paradigm.conditions:
        raise RtszError(f"--single-trials {single_trials} is none of {', '.join(paradigm.conditions)}.")
    if isinstance(method, TakesWaveforms):
        return method
    if not isinstance(method, Evoked) or single_trials:
        raise RtszError(
            f"The method {name} cannot learn from {'single trials' if single_trials else 'a paradigm'}. Use "
            "evoked for the measures; or spike-lstm, resnet or your own estimator for the waveforms."
        )
    measures = method.measures or tuple(name for name, each in paradigm.measures.items() if not each.of)
    if not measures or not paradigm.measures.keys() >= set(measures):
        known = ", ".join(paradigm.measures) or "none"
        raise RtszError(f"The method evoked needs some of the paradigm's measures, which are: {known}.")
    return Evoked(measures=measures)


def pinned(paradigm: Paradigm, survey: Survey) -> Paradigm:
    """With the first recording's stand-ins, so that the model gets every person's measures from one place."""
    with naming_the_row(survey.member):
        recording = open_member(survey.member)
        placement = place(paradigm, recording.info, recording.montage)
    for note in placement.notes:
        log.warning("%s", note)
    measures = {
        name: measure.model_copy(update={"electrodes": placement.sites[name]})
        for name, measure in paradigm.measures.items()
    }
    reference = (
        paradigm.reference if isinstance(paradigm.reference, str) else placement.reference or "recorded"
    )
    return paradigm.model_copy(update={"measures": measures, "reference": reference, "nearest": False})


def measure_responses(surveys: Sequence[Survey], sampling: Sampling, responses: Responses) -> list[Arrays]:
    """As `measure_recordings`. A subject's examples all stand with the first of their recordings."""
    subjects = subjects_of(surveys)
    runs = [[surveys[row] for row in subject.rows] for subject in subjects]
    setting = paradigm_text(responses.paradigm), responses.single_trials, len(subjects)
    keys = sampling.cache_keys(([each.digest for each in own], setting) for own in runs)
    jobs = [(sampling, responses, COHORT_BYTES // len(subjects), own) for own in runs]
    results = run_cached(_measure_subject, jobs, keys, "Measuring responses", sampling.method.slow)
    lacking = [
        f"{each.name} ({result['reason']})"
        for each, result in zip(subjects, results, strict=True)
        if "reason" in result
    ]
    if len(lacking) == len(subjects):
        raise RtszError(f"Nobody has responses to learn from: {list_names(lacking, 2)}.")
    if lacking:
        log.warning("Nothing is learnt from %s.", list_names(lacking))
    by_row = {subject.rows[0]: result for subject, result in zip(subjects, results, strict=True)}
    return [by_row.get(row, {"counts": state_counts({})}) for row in range(len(surveys))]


def _measure_subject(sampling: Sampling, responses: Responses, most_bytes: int, runs: list[Survey]) -> Arrays:
    measures: list[Measures] = []
    times_s = []
    with naming_the_row(runs[0].member):
        recordings = [open_member(each.member) for each in runs]
        placement, trials = pooled_trials(recordings, responses.paradigm)
        person = PersonResponses(sampling.method, responses, sampling.spec.electrodes, placement)
        for trial in trials:
            if (example := person.add(trial)) and len(measures) * example.measures.nbytes < most_bytes:
                measures.append(example.measures)
                times_s.append(trial.signal_time_s)
    outcome = person.refusal() if responses.single_trials else person.of_averages()
    if isinstance(outcome, Verdict):
        return {"counts": state_counts({"poor_signal": 1}), "reason": np.array(outcome.reason)}
    if outcome:
        measures.append(outcome.measures)
        times_s.append(sum(each.duration_s for each in runs))
    return {
        "counts": state_counts({"ok": len(measures)}),
        "measures": np.array(measures),
        "end_times_s": np.array(times_s),
        "descriptions": np.tile(person.description, (len(measures), 1)),
    }
