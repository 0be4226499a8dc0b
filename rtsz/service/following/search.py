"""Keeps looking for the streams that are missing, and carries out what `choose` decides."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from rtsz.errors import RtszError
from rtsz.service.activities import registry
from rtsz.service.following import choice
from rtsz.service.following.follower import Follower
from rtsz.service.following.marker_streams import MarkerStreams
from rtsz.service.outputs.base import Emit
from rtsz.service.plan import PlanInForce
from rtsz.service.run_state import RunState
from rtsz.service.stream.live_stream import LiveStream
from rtsz.service.stream.scoring_thread import ScoringThread
from rtsz.service.workers import in_thread, until_first_ends
from rtsz.sources.lsl.discovery import Sighting, look, named, not_found

log = logging.getLogger(__name__)

_REMEMBERED_S = 600.0  # a stream that was let go, so that an alert can see it


class StreamSearch:
    def __init__(
        self, in_force: PlanInForce, queries: Sequence[str], run_state: RunState, emit: Emit
    ) -> None:
        self.has_opened = asyncio.Event()  # any stream
        self.followers: dict[str, Follower] = {}
        self._in_force = in_force
        self._settings = in_force.plan.settings
        self._queries = tuple(dict.fromkeys(queries))
        self._run_state = run_state
        self._emit = emit
        self._scoring = ScoringThread(run_state)
        self._scoring_ended: asyncio.Future[None] | None = None
        self._markers = MarkerStreams(self._settings.markers, self._scoring, run_state, self._warn_all)
        self._sightings: Sequence[Sighting] = ()
        self._refused_uids: set[str] = set()
        self._changed = asyncio.Event()

    @property
    def others_in_sight(self) -> tuple[str, ...]:
        return choice.offered_queries(self._followed, self._sightings)

    async def run(self, first_look: Sequence[Sighting] | None = None) -> None:
        """Until cancelled, or RtszError if there is no stream to follow."""
        self._scoring_ended = in_thread("scoring", self._scoring.run)
        await until_first_ends(
            asyncio.shield(self._scoring_ended), self._search(first_look), self._expire_scores()
        )

    def show(self, name: str, query: str | None = None) -> None:
        """A stream that is not followed yet takes the place of the one shown. `query` finds a new one."""
        if (query or name not in self.followers) and not self._settings.follow_all:
            if shown := self.followers.get(self._run_state.shown or ""):
                self._let_go(shown, "another stream was chosen")
            name = self._follow(name, query or name).state.name
            self._changed.set()
        self._run_state.shown = name

    def look_again(self) -> None:
        """After a change of plan, which may want markers, or be able to use a stream that was refused."""
        self._refused_uids.clear()
        self._changed.set()

    async def close(self) -> None:
        if self._scoring_ended is None:
            return
        self._markers.close()
        for follower in self.followers.values():
            follower.close("monitoring ended")
        stopped = self._scoring.call(self._scoring.stop)  # after every request before it
        await asyncio.wait([stopped, self._scoring_ended], return_when=asyncio.FIRST_COMPLETED)

    async def _search(self, first_look: Sequence[Sighting] | None) -> None:
        started_s = time.monotonic()
        sightings = await self._look() if first_look is None else first_look
        for query in self._queries:
            if not (matches := named(sightings, query)):
                log.info('Looking for the stream "%s".', query)
            self._follow(matches[0].info.name if matches else query, query, matches)
        if not self._queries and not any(each.is_eeg for each in sightings):
            log.info("Looking for an EEG stream.")
        while True:
            self._changed.clear()
            self._update(sightings)
            self._give_up_if_due(time.monotonic() - started_s)
            await self._rest()
            sightings = await self._look()

    async def _expire_scores(self) -> None:
        """The scoring thread does this too, unless it is the one that is stuck."""
        clock = self._run_state.clock
        while True:
            now_s = clock()
            due_s = now_s + self._run_state.timings.fresh_s / 2
            for follower in self.followers.values():
                follower.freshness.expire(now_s)
                due_s = min(due_s, follower.freshness.due_s)
            await asyncio.sleep(due_s - clock())

    async def _look(self) -> list[Sighting]:
        """An outlet that died in mid-look may have answered, and would pass for its own twin."""
        started_s = time.monotonic()
        sightings = await in_thread("look", partial(look, self._sightings, self._run_state.timings.look_s))
        lost = {
            each.sighting.uid
            for each in self.followers.values()
            if each.sighting and each.lost_at_s > started_s and not each.error
        }
        return [each for each in sightings if each.uid not in lost]

    def _update(self, sightings: Sequence[Sighting]) -> None:
        self._sightings = sightings
        uids = {each.uid for each in sightings}
        self._refused_uids &= uids
        for follower in self.followers.values():
            follower.notice_look(uids)
        run_state = self._run_state
        since_s = run_state.clock() - _REMEMBERED_S
        run_state.departed = {name: at_s for name, at_s in run_state.departed.items() if at_s > since_s}
        usable = [each for each in sightings if each.uid not in self._refused_uids]
        for decision in choice.choose(self._followed, usable, self._settings.follow_all):
            self._carry_out(decision)
        if self._wants_markers:
            self._markers.update(sightings)

    def _carry_out(self, decision: choice.Decision) -> None:
        match decision:
            case choice.Follow(sighting, query):
                self._follow(sighting.info.name, query, [sighting]).connect(sighting)
            case choice.Reconnect(name, sighting):
                self.followers[name].connect(sighting)
            case choice.LetGo(name):
                if self._settings.follow_all:
                    self._run_state.departed[name] = self._run_state.clock()
                self._let_go(self.followers[name], "the stream is gone")
            case choice.Undecided(_, error) if self._may_give_up:
                raise error
            case choice.Undecided(str(name), error):
                warning = f"{name} cannot be told from another stream. {error}"
                self.followers[name].tell(lambda stream: stream.warn(warning))

    def _follow(self, name: str, query: str | None, sightings: Sequence[Sighting] = ()) -> Follower:
        run_state = self._run_state
        name = choice.distinct_name(name, sightings, list(self.followers))
        follower = self.followers[name] = Follower(
            name,
            query,
            in_force=self._in_force,
            scoring=self._scoring,
            run_state=run_state,
            emit=self._emit,
            on_change=self._on_change,
        )
        run_state.streams[name] = follower.state
        run_state.departed.pop(name, None)
        if run_state.has_dashboard and run_state.shown not in self.followers:
            run_state.shown = name
        return follower

    def _let_go(self, follower: Follower, cause: str) -> None:
        del self.followers[follower.state.name]
        del self._run_state.streams[follower.state.name]
        follower.close(cause)

    def _on_change(self, follower: Follower) -> None:
        if follower.is_connected:
            self.has_opened.set()
        elif follower.error and follower.sighting:
            self._refused_uids.add(follower.sighting.uid)
            if len(self.followers) > 1 or not self._may_give_up:
                log.warning("%s", follower.error)
        self._changed.set()

    def _warn_all(self, text: str) -> None:
        log.warning("%s", text)
        for follower in self.followers.values():
            follower.tell(partial(LiveStream.store_warning, text=text))

    async def _rest(self) -> None:
        """Looking costs processor time and network traffic, so it rests while nothing is missing."""
        while True:
            followers = list(self.followers.values())
            errors = [follower.error for follower in followers if follower.error]
            if self._may_give_up and errors and len(errors) == len(followers):
                raise errors[0] if len(errors) == 1 else RtszError("None of the streams can be used.")
            if not followers or any(
                not each.is_connected or each.state.status == "stalled" for each in followers
            ):
                return
            self._changed.clear()
            with suppress(TimeoutError):
                # Unlike this, `wait_for` can swallow a cancellation in Python 3.11.
                async with asyncio.timeout(self._run_state.timings.between_looks_s):
                    await self._changed.wait()
            if not self._changed.is_set() and (self._settings.follow_all or self._wants_markers):
                return

    def _give_up_if_due(self, waited_s: float) -> None:
        followers = self.followers.values()
        wait_s = self._settings.wait_s
        if self._may_give_up and waited_s >= wait_s and not any(each.is_connected for each in followers):
            raise RtszError(
                not_found(self._sightings, next((each.query for each in followers), None), wait_s)
            )

    @property
    def _followed(self) -> list[choice.Followed]:
        return [follower.followed for follower in self.followers.values()]

    @property
    def _may_give_up(self) -> bool:
        """Only at the start. A window says what is in sight and what is wrong, and its user chooses."""
        has_operator = self._run_state.has_dashboard and not self._settings.has_wait
        return not (self.has_opened.is_set() or has_operator or self._settings.follow_all)

    @property
    def _wants_markers(self) -> bool:
        # An operator or a script may begin a recording at any time, and a connection takes seconds.
        if self._settings.markers or self._settings.commands or self._run_state.has_dashboard:
            return True
        kinds = [kind for kind in registry.ACTIVITIES if kind.needs_markers]
        plan = self._in_force.plan
        return any(kind.basis(plan, name) is not None for kind in kinds for name in self.followers or [""])
