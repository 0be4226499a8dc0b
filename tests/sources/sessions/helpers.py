"""Records a session as the monitor does."""

from contextlib import closing

import numpy as np

from rtsz.montage.description import Overrides, SignalInfo
from rtsz.montage.resolve import resolve
from rtsz.pipeline.pipeline import Pipeline
from rtsz.sources.sessions.writer import SessionWriter
from tests.feedback.helpers import LABELS, RATE_HZ, portable

INFO = SignalInfo("lab 1", RATE_HZ, LABELS, ("microvolts",) * len(LABELS))


def writer_of(folder, info=INFO, **keys):
    usual = {"models": ["portable"], "channels": LABELS, "start_signal_time_s": 0.0, "files": {}}
    return SessionWriter(folder, info, **usual | keys)


def record(folder, stretches, info=INFO, engine=None, markers=(), gap_s=1.5, **keys):
    """There is a gap between one stretch of samples and the next."""
    pipeline = Pipeline(*resolve(info, Overrides(tuple(keys.get("channels", LABELS)))), [portable()])
    time_s = 0.0
    with closing(writer_of(folder, info, **keys)) as writer:
        for stretch in stretches:
            if time_s:
                writer.add_gap(gap_s)
                pipeline.mark_gap(lost_s=gap_s)
            for chunk in np.split(stretch, len(stretch) // 16):
                time_s += len(chunk) / info.rate_hz
                writer.add_samples(chunk)
                if engine:
                    writer.add_event(engine.push(chunk, time_s))
                for score in pipeline.push(chunk):
                    writer.add_event(score)
        for marker in markers:
            writer.add_marker(*marker)
    return folder
