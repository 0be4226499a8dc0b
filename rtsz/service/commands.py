"""Carries out what an operator or a script asks for. It is the only code that changes the plan."""

import asyncio
import logging
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from rtsz.errors import RefusedError
from rtsz.messages import commands
from rtsz.messages.events import Event
from rtsz.messages.shown import Rename
from rtsz.messages.sitting import SittingResult
from rtsz.montage.correction import Names, relabelled
from rtsz.montage.description import Overrides
from rtsz.scoring.bundles.storage import load_model
from rtsz.service.board import OwnBoard
from rtsz.service.demo import DemoPlayer
from rtsz.service.following.follower import Follower
from rtsz.service.following.search import StreamSearch
from rtsz.service.outputs.base import Output
from rtsz.service.plan import (
    Correction,
    Plan,
    PlanInForce,
    PlannedRecording,
    PlannedSitting,
    plan_sitting,
    revise_plan,
)
from rtsz.service.playback import Playback
from rtsz.service.run_state import RunState
from rtsz.service.settings.options import PersonOptions, SittingOptions
from rtsz.service.stream.preparation import prepare_change
from rtsz.service.workers import in_thread, watched
from rtsz.sources.boards.catalogue import request_board

log = logging.getLogger(__name__)


class Commands(Output):
    """It hears the events too, since a sitting that has ended leaves the plan."""

    def __init__(
        self, in_force: PlanInForce, search: StreamSearch, playback: Playback, run_state: RunState
    ) -> None:
        self.first_plan = in_force.plan
        self.settled_plan = in_force.plan  # it follows the plan once what a change ends has sent its events
        self._in_force = in_force
        self.board = OwnBoard(self.first_plan.settings, run_state)
        self._search = search
        self._playback = playback
        self._run_state = run_state
        self._loop = asyncio.get_running_loop()
        self._folder = self.first_plan.settings.record  # the present person's
        self._paradigm_sources: dict[str | None, str] = {}  # by name, of those that have run

    @property
    def plan(self) -> Plan:
        return self._in_force.plan

    async def ask(self, command: commands.Command, stream: str | None = None) -> None:
        """Returns once it is done. An RtszError says why it was not, and then nothing has changed.

        `stream` is the one that a marker, a sitting or an activity's own command is for. By default, all.
        """
        match command:
            case commands.Mark(text):
                marks = [each.ask(lambda live: live.mark_now(text)) for each in self._followers(stream)]
                if not any(await asyncio.gather(*marks)):
                    raise RefusedError("No stream is live, so the marker has no place.")
            case commands.Pause(on) if self._playback.player:
                self._playback.player.pause(on)
            case commands.Seek(position_s) if self._playback.player:
                self._playback.player.seek(position_s)
            case commands.ConnectBoard(board, port):
                self._require_no_sitting("connect a board")
                request = request_board(board, port)
                await self.board.connect(request)  # without the lock, since Bluetooth may take a minute
                async with self._in_force.lock:
                    await self._show(request.name, request.source_id)
            case _:
                async with self._in_force.lock:
                    await self._carry_out(command, stream)

    async def ready(self) -> None:
        settings = self.first_plan.settings
        if settings.board:
            await self.ask(commands.ConnectBoard(settings.board, settings.port))

    async def close(self) -> None:
        await self.board.close()

    def offer(self, event: Event) -> None:
        if isinstance(event, SittingResult) and (sitting := self.settled_plan.sitting):
            forgotten = asyncio.run_coroutine_threadsafe(self._forget(sitting), self._loop)
            watched(self._run_state, "the end of the sitting", forgotten)

    async def _carry_out(self, command: commands.Command, stream: str | None) -> None:
        match command:
            case commands.Show(name):
                if name != self._run_state.shown:
                    self._require_no_sitting("show another stream")
                    await self._show(name)
            case commands.Play(file):
                self._require_no_sitting("play something else")
                player = await in_thread(
                    "open", lambda: DemoPlayer(Path(file) if file else None, Overrides())
                )
                self._playback.replace(player)
                await self._show(player.recording.info.name, player.recording.info.source_id)
            case commands.Record(True):
                is_written = all(state.session for state in self._run_state.streams.values())
                has_failed = self._run_state.failure and not is_written  # so it can be tried again
                if self.plan.recording is None or has_failed:
                    await self._change("", recording=self._new_recording("rtsz"))
            case commands.Record(False):
                self._require_no_sitting("stop its recording")
                await self._change("", recording=None)
            case commands.Lead(model):
                self._require_nothing_running("change the model")
                await self._lead(model)
            case Rename(names):
                self._require_nothing_running("correct the electrode names")
                await self._rename(stream, names)
            case commands.RunProtocol(protocol):
                if protocol:
                    self._require_no_sitting("start a protocol")
                if protocol or self.plan.protocol:
                    await self._run_protocol(protocol)
            case commands.RunParadigm(paradigm):
                self._require_no_sitting("change the paradigm")
                options = self._paradigm_options(paradigm)
                await self._change(
                    "the paradigm was stopped", options, paradigm_count=self.plan.paradigm_count + 1
                )
            case commands.Measure(True, may_record):
                self._require_nothing_running("begin a sitting")
                await self._measure(stream, may_record)
            case commands.Measure(False):
                await self._change("the operator pressed Stop", sitting=None)
            case commands.Stop():
                options = self._protocol_options(None) | self._paradigm_options(None)
                await self._change("it was told to stop", options, recording=None, sitting=None)
            case commands.NextPerson():
                await self._next_person({})
            case commands.Subject(then=then):
                if not self.plan.settings.study:
                    raise RefusedError("Only a study has subjects. Start the monitor with --study.")
                await self._next_person(vars(command))
                if then:
                    await self._carry_out(then, stream)
            case _:
                await asyncio.gather(
                    *(each.ask(lambda live: live.obey(command)) for each in self._followers(stream))
                )

    async def _change(self, cause: str, options: dict[str, Any] | None = None, **fields: Any) -> None:
        """Of the plan's `fields` and its settings' `options`, for every stream or for none.

        `cause` is told to the activities that end.
        """
        plan = replace(self.plan, **fields)
        if options:
            plan = await in_thread("open", partial(revise_plan, plan, options))
        contexts = {each: each.context for each in self._search.followers.values() if each.context}
        prepared = await in_thread(
            "prepare", lambda: [prepare_change(plan, each) for each in contexts.values()]
        )
        self._in_force.plan = plan
        self._run_state.classes = plan.models[0].classes.plurals
        applied = [
            follower.apply(change, cause)
            for (follower, context), change in zip(contexts.items(), prepared, strict=True)
            if follower.context is context  # else it has ended meanwhile
        ]
        self._search.look_again()
        await asyncio.gather(*applied)
        self.settled_plan = plan

    async def _next_person(self, details: dict[str, Any]) -> None:
        self._require_no_sitting("go on to the next person")
        options = {name: details.get(name) for name in PersonOptions.model_fields if name != "study"}
        await self._change(
            "the next person came",
            options | self._protocol_options(None),
            attendance=None,
            person_count=self.plan.person_count + 1,
            recording=None,
            sitting=None,
        )
        log.info(
            "It is now %s.", self.plan.attendance.visit.title if self.plan.attendance else "the next person"
        )
        if folder := self.first_plan.settings.record:
            self._folder = _dated(str(folder.resolve()))

    def _new_recording(self, stem: str) -> PlannedRecording:
        """Unless the user has named the folder, each gets its own: the next may be another person's."""
        plan = self.plan
        if plan.attendance:
            return PlannedRecording(plan.attendance.new_folder())
        if plan.settings.study:
            raise RefusedError("Say who it is first. A study records nobody without an id.")
        return PlannedRecording(self._folder or _dated(stem))

    async def _show(self, name: str, query: str | None = None) -> None:
        if self.plan.sitting and self.plan.sitting.stream:
            await self._change("another stream was chosen", sitting=None)
        self._search.show(name, query)

    async def _lead(self, source: str) -> None:
        """The models that the run began with stay on as the others."""
        loaded = dict(zip(self.first_plan.model_sources, self.first_plan.models, strict=True))
        leader = loaded.get(source) or await in_thread("open", lambda: load_model(source))
        others = {each: model for each, model in loaded.items() if model.name != leader.name}
        await self._change(
            "the model was changed", {"models": (source, *others)}, models=[leader, *others.values()]
        )

    async def _rename(self, stream: str | None, names: Names) -> None:
        followers = self._followers(stream)
        if len(followers) != 1 or (context := followers[0].context) is None:
            raise RefusedError("Electrodes are named on one open stream. Choose it first.")
        correction = Correction(context.connection.described, relabelled(context.info, names))
        corrections = self.plan.corrections | {context.info.name: correction}
        await self._change("the electrode names were corrected", corrections=corrections)
        listed = ", ".join(name or "unused" for name in names.values())
        followers[0].tell(lambda live: live.warn(f"The operator has since named the electrodes {listed}."))

    async def _run_protocol(self, protocol: str | None) -> None:
        recording = self.plan.recording
        if self.plan.settings.study:  # it records every run, each in a folder of its own
            recording = self._new_recording("rtsz") if protocol else None
        options = self._protocol_options(protocol)
        count = self.plan.protocol_count + bool(protocol)
        await self._change("the protocol was stopped", options, protocol_count=count, recording=recording)

    def _protocol_options(self, protocol: str | None) -> dict[str, Any]:
        first = self.first_plan.settings
        carried = self.first_plan.carried
        is_first_person = self.plan.has_person_of(self.first_plan)
        is_anothers_arm = carried and carried.sham_seed == first.sham_seed and not is_first_person
        return {
            "protocol": protocol,
            # A sham holds for every protocol of the run, or the window would be a way to lift the blinding.
            "sham_seed": first.sham_seed if protocol and not is_anothers_arm else None,
            "continue_from": first.continue_from if protocol == first.protocol and is_first_person else None,
        }

    def _paradigm_options(self, paradigm: str | None) -> dict[str, Any]:
        """The lab's delay holds for every paradigm, and its markers only for the one that it began with."""
        first = self.first_plan.settings
        if self.plan.paradigm and self.plan.settings.paradigm:
            self._paradigm_sources[self.plan.paradigm.name] = self.plan.settings.paradigm
        paradigm = self._paradigm_sources.get(paradigm, paradigm)  # the window knows a file by its name alone
        return {
            "paradigm": paradigm,
            "conditions": first.conditions if paradigm and paradigm == first.paradigm else (),
            "marker_delay_s": first.marker_delay_s if paradigm else None,
            "exact_timing": first.exact_timing and bool(paradigm),
        }

    async def _measure(self, stream: str | None, may_record: bool) -> None:
        followers = self._followers(stream)
        if len(followers) != 1:
            raise RefusedError("A sitting is of one stream. Choose it first.")
        first = self.first_plan.sitting_steps
        steps = first or await in_thread("open", lambda: plan_sitting(SittingOptions()))
        # `rtsz measure` records only when it is told to.
        is_recorded = self._folder or self.plan.settings.study or (may_record and not first)
        recording = self._new_recording("rtsz-sitting") if is_recorded and not self.plan.recording else None
        sitting = PlannedSitting(steps, followers[0].state.name, recording)
        await self._change(
            "another sitting began", sitting=sitting, paradigm_count=self.plan.paradigm_count + 1
        )

    async def _forget(self, sitting: PlannedSitting) -> None:
        async with self._in_force.lock:
            if self.plan.sitting is sitting:
                await self._change("the sitting ended", sitting=None)

    def _followers(self, stream: str | None) -> list[Follower]:
        return [each for name, each in self._search.followers.items() if stream in (None, name)]

    def _require_no_sitting(self, wish: str) -> None:
        """A stray click must not end a sitting."""
        if (sitting := self.plan.sitting) and any(
            each.state.status == "live" for each in self._followers(sitting.stream)
        ):
            raise RefusedError(f"Stop the sitting before you {wish}.")

    def _require_nothing_running(self, wish: str) -> None:
        self._require_no_sitting(wish)
        if self.plan.protocol:
            raise RefusedError(f"Stop the protocol before you {wish}.")


def _dated(stem: str) -> Path:
    return Path(f"{stem}-{datetime.now():%Y%m%d-%H%M%S}")
