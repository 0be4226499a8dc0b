"""Feedback and sittings in a running stream, on a punctual computer and on one that freezes."""

import numpy as np
import pytest

from rtsz.messages.commands import Start
from rtsz.messages.public import Feedback, Score
from rtsz.messages.sitting import SittingProgress
from rtsz.messages.views import MarkerView
from rtsz.service.plan import make_plan, plan_sitting
from rtsz.service.run_state import RunState
from rtsz.service.settings.file import read_settings
from rtsz.service.settings.options import SittingOptions
from rtsz.sources.sessions.reader import read_session
from rtsz.study.feedback_log import read_runs
from tests.made_up import eeg, info_of
from tests.service.driven import DrivenStream

PROTOCOL = """
format_version = 3
target = "alpha"
direction = "up"
reward_rate = 0.6
wait_for_start = true
blocks = [["baseline", 12], ["training", 8], ["transfer", 4]]
"""


class Bench:
    def __init__(self, plan, has_dashboard=False):
        self.now_s = 0.0
        self.events = []
        run_state = RunState(lambda: self.now_s, has_dashboard=has_dashboard)
        self.stream = DrivenStream("eeg", plan, run_state, self.events.append)
        self._timekeeper = self.stream.connect(info_of())
        self._count = 0

    def send(self, samples, size=8, is_frozen=False):
        """While the monitor is frozen, all of it gathers in the inlet."""
        for chunk in [samples] if is_frozen else np.split(samples, range(size, len(samples), size)):
            stamps_s = (self._count + 1 + np.arange(len(chunk))) / 128
            self._count += len(chunk)
            self.now_s = stamps_s[-1]
            self._timekeeper.take(chunk, stamps_s, self.now_s)
            self._timekeeper.tick(self.now_s)

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def markers(self):
        return {marker.text: marker.signal_time_s for marker in self.of(MarkerView)}


@pytest.fixture
def protocol(tmp_path):
    (tmp_path / "mine.toml").write_text(PROTOCOL)
    return str(tmp_path / "mine.toml")


def test_a_protocol_waits_for_the_operator_and_marks_its_blocks_in_the_recording(protocol, tmp_path):
    bench = Bench(make_plan(read_settings(None, {"protocol": protocol, "record": tmp_path / "run"})), True)
    bench.send(eeg(3))
    assert {(each.kind, each.setup.protocol) for each in bench.of(Feedback)} == {("waiting", "mine")}
    bench.stream.live.obey(Start())
    bench.send(eeg(22))
    bench.stream.close()
    markers = read_session(tmp_path / "run").recording.markers
    assert [marker.signal_time_s for marker in markers] == pytest.approx([3, 15, 23, 25], abs=0.01)
    assert [marker.text.removeprefix("feedback: ") for marker in markers] == [
        *("block 1 baseline", "block 2 training", "block 3 transfer", "stopped")
    ]


def test_block_figures_are_the_same_when_the_monitor_freezes(protocol, tmp_path):
    samples = eeg(25)
    samples[18 * 128 : 18 * 128 + 20, -2:] += 40 * samples.std()
    figures = []
    for name, size, is_frozen in (("idle", 2, False), ("busy", 50, True)):
        bench = Bench(make_plan(read_settings(None, {"protocol": protocol, "record": tmp_path / name})))
        for index, part in enumerate(np.split(samples, 5)):
            bench.send(part, size, is_frozen and index % 2)
        bench.stream.close()
        assert any(each.code == "monitor_behind" for each in bench.of(Feedback)) == is_frozen
        (run,) = read_runs(read_session(tmp_path / name))
        figures.append([(run.mean_of(block), block.duration_s, block.usable_s) for block in run.blocks])
    np.testing.assert_allclose(*figures, rtol=1e-5)
    assert 5 < figures[0][1][2] < 7.6


def sitting_bench(has_dashboard=False, **options):
    steps = plan_sitting(SittingOptions(open_s=5, closed_s=12, **options))
    return Bench(make_plan(read_settings(None, {})).with_first_sitting(steps), has_dashboard)


def test_the_closed_step_counts_from_a_cue_that_came_late():
    bench = sitting_bench(skip_contact=True)
    bench.send(eeg(3))
    bench.send(eeg(9), is_frozen=True)
    bench.send(eeg(13))
    assert list(bench.markers.values()) == [0, 12, 24]


@pytest.mark.parametrize(("has_dashboard", "step"), [(True, "contact"), (False, "open")])
def test_one_dead_electrode_holds_the_contact_up_only_for_an_operator(has_dashboard, step):
    bench = sitting_bench(has_dashboard)
    bench.send(eeg(8) * (np.arange(16) > 0))
    assert bench.of(SittingProgress)[-1].step == step


def test_no_output_gets_a_likelihood_whose_window_holds_a_sitting():
    bench = sitting_bench(skip_contact=True)
    bench.send(eeg(17))
    bench.stream.change(sitting=None)
    bench.send(eeg(9))
    assert {(score.likelihood, score.code) for score in bench.of(Score)[1:]} == {(None, "sitting")}
    assert bench.stream.state.score.likelihood is None
    bench.send(eeg(2))
    assert bench.of(Score)[-1].likelihood is not None
