import pickle
from dataclasses import replace

import numpy as np
import pytest

from rtsz.dashboard.history import SCORES_S
from rtsz.dashboard.state import FEEDBACK_STALE_AFTER_S
from rtsz.dsp.grid import HOP_S
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.views import MarkerView, ReplayView
from tests.dashboard.samples import feedback, hop, overview, stream, unscored


def take(state, *views):
    for view in views:
        state.take(view)


@pytest.mark.parametrize(
    ("news", "title"),
    [
        (overview(stream(status="stalled")), "Stalled"),
        (overview(stream(status="searching")), "Searching"),
        (overview(stream(status="offline")), "Offline"),
        (overview(streams=(), shown=None), "No stream"),
        (overview(stream("other"), stream()), "Waiting"),
        (overview(replay=ReplayView(30, 60, paused=True, ended=False)), "Paused"),
        (overview(replay=ReplayView(60, 60, paused=False, ended=True)), "Ended"),
    ],
)
def test_a_score_ends_with_its_stream_and_does_not_come_back(state, news, title):
    take(state, overview(), hop(0))
    assert state.hop.score.likelihood == 0.37
    take(state, news)
    assert (state.hop, state.outage.title) == (None, title)
    take(state, overview())
    assert state.hop is None
    take(state, hop(1))
    assert state.hop.score.seq == 1


def test_silence_ends_a_score(state, clock):
    take(state, overview(), hop(0))
    clock.now_s += FRESH_S + 0.1
    assert (state.hop, state.outage.title) == (None, "No contact")
    take(state, overview())
    assert (state.hop, state.outage.title) == (None, "Waiting")


def test_silence_ends_a_reward_but_not_the_protocols_end(state, clock):
    take(state, feedback())
    assert state.rewarded
    clock.now_s += FEEDBACK_STALE_AFTER_S + 0.01
    assert (state.feedback, state.rewarded) == (None, False)
    take(state, feedback(kind="finished"))
    clock.now_s += 100
    assert (state.feedback.kind, state.rewarded) == ("finished", False)


def test_a_window_that_has_fallen_behind_says_so_and_gives_no_old_reward(state, clock):
    clock.now_s = 20
    take(state, overview(), replace(hop(0), expires_s=3), feedback())
    assert (state.hop, state.outage.title, state.rewarded) == (None, "Behind", False)
    take(state, replace(hop(1), expires_s=22), feedback())
    assert (state.outage, state.rewarded) == (None, True)


@pytest.mark.parametrize(
    "changed",
    [hop(0), hop(9, stream="other"), hop(9, ("C3", "C4", "P3", "P4")), hop(9, microvolts_per_unit=None)],
    ids=["time", "stream", "electrodes", "unit"],
)
def test_another_signal_starts_a_new_history(state, changed):
    take(state, hop(0), hop(1), MarkerView("cap", 0.3, "old"), changed)
    assert np.isfinite(state.history.scores.read(0)).sum() == 1
    assert not state.history.markers


def test_hops_that_never_came_stay_blank(state):
    take(state, hop(0, likelihood=0.1), hop(3, likelihood=0.2), unscored(4), hop(5, likelihood=0.3))
    np.testing.assert_array_equal(state.history.scores.read(0)[-6:], [0.1, np.nan, np.nan, 0.2, np.nan, 0.3])
    take(state, hop(10**12))
    assert np.isfinite(state.history.scores.read(0)).sum() == 1


def test_memory_stops_growing(state):
    count, sizes = round(SCORES_S / HOP_S), []
    for index in range(2 * count):
        take(state, hop(index) if index % 2 else unscored(index), MarkerView("cap", index * HOP_S, "blink"))
        if (index + 1) % count == 0:
            sizes.append(len(pickle.dumps(state.history)))
    assert sizes[1] == pytest.approx(sizes[0], rel=0.001)


def test_the_chosen_electrode_is_kept_by_name(state):
    take(state, hop(0))
    state.choose(1)
    state.choose(99)
    take(state, hop(1, ("C3", "C4", "P3", "F4")))
    assert state.channel == 3
    take(state, hop(2, ("C3", "C4", "P3", "P4")))
    assert state.channel == 0
