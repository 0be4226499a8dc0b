"""A stream's part in the scoring thread, driven by hand: no LSL, no event loop, and any clock."""

from concurrent.futures import wait
from dataclasses import replace

from rtsz.service.activities.base import Connection, Source
from rtsz.service.run_state import StreamState
from rtsz.service.stream.freshness import Freshness
from rtsz.service.stream.live_stream import LiveStream
from rtsz.service.stream.preparation import prepare_change, prepare_connection
from rtsz.service.stream.timekeeper import Timekeeper


class DrivenStream:
    def __init__(self, name, plan, run_state, emit):
        self.plan = plan
        self.run_state = run_state
        self.state = StreamState(name, run_state.clock)
        self.live = LiveStream(
            self.state, Freshness(self.state, emit, run_state.timings.fresh_s), run_state, emit
        )
        self._context = None

    def connect(self, info):
        """Returns what takes the chunks of this connection."""
        connection = Connection(info, Source(info.name, info.source_id, "host"))
        self.live.reconnect(connection)
        if not self._context or self._context.connection != connection:
            self._apply(prepare_connection(self.plan, connection, self.state, self.run_state))
        timekeeper = Timekeeper(self.live, info.rate_hz)
        timekeeper.start()
        return timekeeper

    def change(self, **changes):
        self.plan = replace(self.plan, **changes)
        if self._context:
            self._apply(prepare_change(self.plan, self._context))

    def close(self):
        self.live.end("monitoring ended")
        assert not wait(list(self.run_state.unfinished), 60).not_done

    def _apply(self, prepared):
        self._context = prepared.context
        self.live.apply(prepared, "the plan changed")
