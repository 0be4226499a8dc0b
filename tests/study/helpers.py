"""Records into a study as the monitor does, without LSL."""

from contextlib import closing
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from rtsz.montage.description import SignalInfo
from rtsz.study.folder import Study, session_name
from rtsz.study.visit import Visit
from tests.cohorts import ELECTRODES, RATE_HZ, resting_eeg
from tests.sources.sessions.helpers import writer_of

CAP = SignalInfo("cap", RATE_HZ, ELECTRODES, ("microvolts",) * len(ELECTRODES), source_id="serial-1")


def record(folder, seed=0, markers=(), duration_s=2, theta=1.0, files=None, **info):
    samples = resting_eeg(np.random.default_rng(seed), duration_s, theta).T
    with closing(writer_of(folder, replace(CAP, **info), channels=(), files=files or {})) as writer:
        writer.add_samples(samples)
        for marker in markers:
            writer.add_marker(*marker)
    return folder


def enrol(folder, subject, **details):
    """The folder of the person's next session, and the files that it stores."""
    study = Study.create(folder)
    visit = study.enrol(Visit.checked(subject=subject, **details))
    started = datetime(2026, 1, 1) + timedelta(minutes=len(list(folder.iterdir())))
    return folder / session_name(visit, started), study.session_files(visit)


def attend(folder, subject, recording=None, **details):
    session, files = enrol(folder, subject, **details)
    return record(session, files=files, **recording or {})


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
