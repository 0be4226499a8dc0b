"""A person's age, sex and group, as people write them in a list."""

import logging
import re

from rtsz.files.text import comparable

log = logging.getLogger(__name__)

NOT_KNOWN = ("", "n/a", "na", "nan", "unknown", "?", "-")

_AGE = re.compile(r"(\d{1,5}(?:\.\d*)?(?:e[-+]?0*\d)?)(?:\s*[-–]\s*(\d{1,4}))?\s*(?:\+|y|yrs?|years?)?")
_SEXES = {"f": "female", "w": "female", "woman": "female", "m": "male", "man": "male"}
_USUAL_LABELS = {
    "control": re.compile(r"(healthy)?controls?|healthy|norm(al)?|hc|ctr?l|con"),
    "patient": re.compile(r"patients?|cases?|schizophreni[ac]|sch|sc?z|psychosis|fep"),
}


def age_in(row: dict[str, str], place: str) -> float | None:
    """A range such as 20-25 counts as its middle. BIDS writes the oldest as 89+."""
    age = comparable(row.get("age", ""))
    if match := _AGE.fullmatch(age.replace(",", ".")):
        return (float(match[1]) + float(match[2] or match[1])) / 2
    if age not in NOT_KNOWN:
        log.warning("%s: the age %r is no number, so it counts as unknown.", place, row["age"])
    return None


def sex_in(row: dict[str, str]) -> str | None:
    sex = comparable(row.get("sex", row.get("gender", "")))
    return None if sex in NOT_KNOWN else _SEXES.get(sex, sex)


def usual_label(label: str) -> str | None:
    """`control` or `patient`, if the label is a common word for one of them."""
    letters = re.sub(r"[\s_.-]", "", comparable(label))
    return next((usual for usual, words in _USUAL_LABELS.items() if words.fullmatch(letters)), None)


def standard_group(label: str) -> str:
    """The same for every name of one group."""
    return usual_label(label) or comparable(label)
