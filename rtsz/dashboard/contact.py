"""Grades each electrode's contact by its signal. No impedance is measured."""

from typing import Literal, NamedTuple

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dashboard.history import History
from rtsz.dashboard.raw_signal import RawSignal
from rtsz.dsp.grid import HOP_S
from rtsz.quality.faults import CLEAN, DESCRIPTIONS, NAMES

Grade = Literal["good", "fair", "bad"]

_MEMORY_HOPS = round(10 / HOP_S)
_GOOD_CLEAN_SHARE = 0.8
# A dry electrode picks up more hum than its neighbours, long before that costs a score.
_FAIR_HUM_RATIO = 4.0
_HUM_S = 1.0  # short enough for mains that is 0.2 Hz off


class Contact(NamedTuple):
    grade: Grade
    cause: str  # empty if it is good
    clean_share: float  # of the last 10 s
    level: float  # RMS in the brain band, in the history's unit
    hum: float  # likewise; NaN if the rate is too low to show it


def grade_contacts(history: History, raw: RawSignal | None) -> dict[str, Contact]:
    """Bad means what it means in a sitting."""
    faults = history.faults.read()[-_MEMORY_HOPS:]
    has_come = np.isfinite(faults[:, 0])
    faults = faults[has_come].astype(int)
    traces = history.traces.read()[-_MEMORY_HOPS:][has_come]
    clean_shares = (faults == CLEAN).mean(axis=0)
    levels = np.median(np.sqrt(np.mean(traces**2, axis=1)), axis=0)
    hums = history.gain * _hums(raw) if raw else np.full(len(levels), np.nan)
    usual_hum = np.median(np.nan_to_num(hums))
    contacts = {}
    for column, (name, fault) in enumerate(history.contact.contacts.items()):
        grade: Grade = "fair"
        if fault != NAMES[CLEAN]:
            grade = "bad"
            cause = DESCRIPTIONS[NAMES.index(fault)]
        elif clean_shares[column] < _GOOD_CLEAN_SHARE:
            cause = f"at times {DESCRIPTIONS[np.bincount(faults[:, column])[1:].argmax() + 1]}"
        elif hums[column] > levels[column] and hums[column] > _FAIR_HUM_RATIO * usual_hum:
            cause = "more mains hum than the others"
        else:
            grade = "good"
            cause = ""
        contacts[name] = Contact(grade, cause, clean_shares[column], levels[column], hums[column])
    return contacts


def _hums(raw: RawSignal) -> FloatArray:
    """The RMS at 50 or at 60 Hz, whichever is larger."""
    samples = raw.latest(_HUM_S)
    rate_hz = raw.newest.rate_hz
    window = np.hanning(len(samples) + 2)[1:-1]
    times_s = np.arange(len(samples)) / rate_hz
    hums = np.full(samples.shape[1], np.nan)
    for mains_hz in (50, 60):
        if mains_hz < rate_hz / 2:
            wave = window * np.exp(-2j * np.pi * mains_hz * times_s)
            hums = np.fmax(hums, np.sqrt(2) * abs(wave @ (samples - samples[0])) / window.sum())
    return hums
