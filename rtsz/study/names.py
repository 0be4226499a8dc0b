"""Finds the person behind the name of a recording."""

import re

_BIDS_LABEL = re.compile(r"(?<![a-z0-9])(sub-[a-z0-9+]+)(?=$|[_.\s])", re.IGNORECASE)
_OCCASION = r"run|visit|session|sess|ses|rec|recording|scan|take|part|block|trial|timepoint|tp"
_COUNTED = rf"(?:{_OCCASION}|day|week|month|year|time|wave|rep|repeat|seg|segment|epoch|acq|task)"
_ORDINAL = r"(?:first|second|third|fourth|last|\d+(?:st|nd|rd|th))"
_STATE = r"(?:(?:eyes[\W_]?)?(?:open|closed)|eo|ec|pre|post|baseline|follow[\W_]?up|retest|rest)"
_SUFFIX = re.compile(
    rf"""(?<=[^\W_])(?:
        (?:[\W_]+|(?<=\d)|(?-i:(?<=[a-z])(?=[A-Z])))  # anna_run2, p07run2, annaRun2
        (?:{_COUNTED}(?:[\W_]?\d+[a-d]?|[\W_][a-z0-9]+|[a-d])
            |{_ORDINAL}[\W_]?(?:{_OCCASION})
            |{_STATE}\d?|repeat|eeg|raw)
        |[\W_]+v\d
        |(?<=\d)[\W_]*(?:[rstv]0?\d|bl|fu\d?)  # only after a number: in lab_s1 and lab_s2 it counts people
    )\)?$""",
    re.IGNORECASE | re.VERBOSE,
)
_PREFIX = re.compile(rf"^{_COUNTED}[\W_]?\d+[\W_]+(?=[^\W\d_])", re.IGNORECASE)


def person_name(subject: str) -> str:
    """The BIDS `sub-` label, or else the name without what counts runs, visits and sessions."""
    name = _PREFIX.sub("", subject)
    while not bids_label(name) and (suffix := _SUFFIX.search(name)):
        name = name[: suffix.start()]
    return bids_label(name) or name


def bids_label(name: str) -> str | None:
    return label[1] if (label := _BIDS_LABEL.search(name)) else None
