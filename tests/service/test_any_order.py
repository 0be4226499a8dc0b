"""Drives the service's core through random orders of events, on a fake clock."""

import shutil
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from rtsz.messages.public import Score, StreamStatus
from rtsz.service.plan import PlannedRecording, make_plan
from rtsz.service.run_state import RunState
from rtsz.service.settings.file import read_settings
from tests.made_up import info_of
from tests.service.driven import DrivenStream
from tests.service.ledger import RATE_HZ, TAGGED_LABELS, audit, tagged

STEP = 16  # samples: a chunk, and a tick of the clock
START_S, UNIX_S = 1000.0, 1.8e9
FRESH_S = 2.5
SEEN = Counter()

seconds = st.sampled_from([0.75, 1.5, 2.75, 7.0])
connected = precondition(lambda self: self.timekeeper)


@cache
def plan():
    return make_plan(read_settings(None, {}))


class Service(RuleBasedStateMachine):
    """The headset makes sample n at a fixed moment, whether or not it gets through."""

    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.made = 0  # samples, and so the time
        self.timekeeper = self.source = self.shown = None
        self.is_recording = False
        self.delivered = []  # since the source last changed
        self.delivered_count = 0  # by all sources
        self.owed = set()  # samples that must be in a session
        self.run_state = RunState(clock=lambda: START_S + self.made / RATE_HZ)
        self.stream = DrivenStream("eeg", plan(), self.run_state, self.display)

    @property
    def now_s(self):
        return self.run_state.clock()

    def display(self, event):
        """As any output does: it shows the last score until it is told otherwise."""
        if isinstance(event, Score):
            self.shown = event if event.likelihood is not None else None
            self.check_freshness()
        elif isinstance(event, StreamStatus) and event.status != "live":
            self.shown = None

    def check_freshness(self):
        for score in filter(None, (self.shown, self.stream.state.score)):
            made = self.delivered[round(score.signal_time_s * RATE_HZ) - 1] + 1
            assert (self.made - made) / RATE_HZ <= FRESH_S + 0.25  # a hop may end within a lump

    def advance(self, samples, is_awake=True):
        for _ in range(samples // STEP):
            self.made += STEP
            if is_awake:
                if self.timekeeper:
                    self.timekeeper.tick(self.now_s)
                self.check_freshness()

    def deliver(self, count, until=None):
        """The samples up to `until`, or else the newest."""
        first = (until or self.made) - count
        numbers = np.arange(first, first + count)
        self.sent_first = first if self.sent_first is None else self.sent_first
        stamped = self.sent_first + self.sent + np.arange(count) if self.stamps == "count" else numbers
        stamps = START_S + (stamped + 1) / RATE_HZ + (UNIX_S if self.stamps == "unix" else 0)
        self.sent += count
        self.delivered_count += count
        self.delivered += numbers.tolist()
        if self.is_recording:
            self.owed |= {(self.source, number) for number in numbers.tolist()}
        self.timekeeper.take(tagged(self.source, first, count), stamps, self.now_s)

    def flow(self, chunks):
        for _ in range(chunks):
            self.advance(STEP)
            self.deliver(STEP)

    def backlog(self, count):
        self.deliver(STEP, self.made - count + STEP)
        self.deliver(count - STEP)

    @initialize(is_recording=st.sampled_from([True, False]), stamps=st.sampled_from(["count", "lsl", "unix"]))
    def begin(self, is_recording, stamps):
        self.record(is_recording)
        self.connect(1, stamps)
        self.flow(84)

    @precondition(lambda self: not self.timekeeper)
    @rule(source=st.sampled_from([1, 1, 2]), stamps=st.sampled_from(["count", "lsl", "unix"]))
    def connect(self, source, stamps):
        if source != self.source:
            self.delivered = []
        self.source, self.stamps, self.sent, self.sent_first = source, stamps, 0, None
        info = replace(info_of(TAGGED_LABELS), source_id=f"source-{source}")
        self.timekeeper = self.stream.connect(info)
        self.timekeeper.stream_clock.known_offsets_s = (0.0, -UNIX_S)
        self.flow(1)

    @connected
    @rule(chunks=st.sampled_from([1, 5, 24, 88]))
    def data(self, chunks):
        self.flow(chunks)

    @connected
    @rule(duration_s=seconds)
    def silence_then_its_backlog(self, duration_s):
        self.advance(count := round(duration_s * RATE_HZ))
        self.backlog(count)

    @connected
    @rule(duration_s=seconds)
    def gap(self, duration_s):
        self.advance(round(duration_s * RATE_HZ))
        self.flow(1)

    @connected
    @rule(packets=st.integers(1, 4))
    def failing_link(self, packets):
        for _ in range(packets):
            self.advance(RATE_HZ)
            self.deliver(4)

    @connected
    @rule(duration_s=seconds)
    def lateness(self, duration_s):
        self.advance(count := round(duration_s * RATE_HZ), is_awake=False)
        self.backlog(count)

    @connected
    @rule(ahead=st.integers(-40, 40))
    def marker(self, ahead):
        number = self.made + ahead
        self.timekeeper.take_marker(str(number), START_S + (number + 1) / RATE_HZ, self.now_s, (0.0,))

    @rule(on=st.booleans())
    def record(self, on):
        if self.is_recording and not on:  # those still held back are after its end
            waiting = self.delivered_count - self.stream.state.samples
            self.owed -= {(self.source, number) for number in self.delivered[len(self.delivered) - waiting :]}
        if on != self.is_recording:
            self.stream.change(recording=PlannedRecording(self.folder / "run") if on else None)
        self.is_recording = on

    @connected
    @rule(absent_s=seconds)
    def end(self, absent_s):
        self.timekeeper.finish()
        self.timekeeper = None
        self.stream.live.set_status("searching")
        self.advance(round(absent_s * RATE_HZ))

    def teardown(self):
        try:
            if self.timekeeper:
                self.timekeeper.finish()
            self.stream.close()
            assert self.run_state.failure is None
            accounts = [audit(path.parent) for path in self.folder.rglob("session.json")]
            recorded = [(each.source, number) for each in accounts for number in each.counter.tolist()]
            assert len(set(recorded)) == len(recorded)
            assert self.owed <= set(recorded)
            for each in accounts:
                SEEN.update(sessions=1, gaps=each.gaps, ok_scores=each.ok_scores)
        finally:
            shutil.rmtree(self.folder)


def test_the_invariants_hold_in_any_order(monkeypatch):
    monkeypatch.setattr("os.fsync", lambda _: None)
    run_state_machine_as_test(Service, settings=settings(max_examples=30, stateful_step_count=25))
    assert min(SEEN["sessions"], SEEN["gaps"], SEEN["ok_scores"]) > 20


def test_a_hidden_loss_keeps_its_place_when_the_monitor_is_held_up_just_after_it():
    service = Service()
    service.begin(is_recording=True, stamps="count")
    service.gap(7.0)
    service.lateness(2.75)
    service.silence_then_its_backlog(7.0)
    service.data(24)
    service.teardown()
