import numpy as np
import pytest

from rtsz.service.run_state import RunState
from rtsz.service.stream.scoring_thread import ScoringThread
from rtsz.service.workers import promise


class Flood:
    """A feed that always has more. Each pull takes 10 ms of its own clock."""

    on_warning = None

    def __init__(self):
        self.now_s = 1.0
        self.ticks_s = []
        self.ended = promise()
        self.thread = ScoringThread(RunState(clock=lambda: self.now_s))

    def start(self):
        self.until_s = self.now_s + 2

    def is_ready(self, now_s):
        return True

    def pull(self, wait_s):
        self.now_s += 0.01
        if self.now_s > self.until_s:
            self.thread.stop()

    def tick(self, now_s):
        self.ticks_s.append(now_s)
        return True


def test_samples_put_off_the_ticks_but_only_by_one_interval():
    flood = Flood()
    flood.thread.add(flood)
    flood.thread.run()
    assert len(flood.ticks_s) > 2
    assert np.diff(flood.ticks_s) == pytest.approx(0.2, abs=0.011)
