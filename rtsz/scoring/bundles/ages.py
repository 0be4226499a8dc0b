"""Whom the shipped models are too old for. In childhood the EEG is slower than the illness makes it."""

from dataclasses import replace

from rtsz.errors import RtszError
from rtsz.messages.codes import refused
from rtsz.scoring.bundles.model import Model

YOUNGEST_TRAINED_YEARS = 10
CHILDHOOD_END_YEARS = 12
_OLDEST_YEARS = 130

# A reason goes to every output, so it does not give the age.
_TOO_YOUNG = refused("too_young", "the person is younger than anyone whom the model learnt from")
_CHILDHOOD = f"Under the age of {CHILDHOOD_END_YEARS}, most healthy children score above 0.5."


def for_age(model: Model, age_years: float | None) -> Model:
    """The model as it applies to a person of this age: as it is, with a `caution`, or with a `refusal`.

    A user's own model may have learnt from children, so it stays as it is.
    """
    if age_years is not None and not 0 <= age_years <= _OLDEST_YEARS:
        raise RtszError(f"--age {age_years:g} is no age. Give it in years, from 0 to {_OLDEST_YEARS}.")
    refusal = caution = None
    if model.is_shipped and age_years is not None:
        if age_years < YOUNGEST_TRAINED_YEARS:
            refusal = _TOO_YOUNG
        elif age_years < CHILDHOOD_END_YEARS:
            caution = _CHILDHOOD
    if (refusal, caution) == (model.refusal, model.caution):
        return model
    return replace(model, refusal=refusal, caution=caution)
