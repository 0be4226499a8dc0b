"""Carries out what an operator or a script asks for. It is the only code that changes the plan."""

import asyncio
import logging
from dataclasses import asdict, replace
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
from rtsz.scoring.bundles.model import Model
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
    make_plan,
    plan_sitting,
)
from rtsz.service.playback import Playback
from rtsz.service.run_state import RunState
from rtsz.service.settings.options import SittingOptions
from rtsz.service.settings.person import PersonOptions
from rtsz.service.stream.preparation import prepare_change
from rtsz.service.workers import in_thread, watched
from rtsz.sources.boards.catalogue import request_board

log = logging.getLogger(__name__)

_NO_PROTOCOL: dict[str, Any] = {"protocol": None, "sham_seed": None, "continue_from": None}
_NO_PARADIGM: dict[str, Any] = {
    "paradigm": None,
    "conditions": (),
    "marker_delay_s": None,
    "exact_timing": False,
}


class Commands(Output):
    """It hears the events too, since a sitting that has ended leaves the plan."""

    def __init__(
        self, in_force: PlanInForce, search: StreamSearch, playback: Playback, run_state: RunState
    ) -> None:
        self.first_plan = in_force.plan
        self._in_force = in_force
        self.board = OwnBoard(self.first_plan.settings, run_state)
        self._search = search
        self._playback = playback
        self._run_state = run_state
        self._loop = asyncio.get_running_loop()
        self._folder = self.first_plan.settings.record  # the present person's
        self.person_count = 0  # it follows the plan's, once the last person's events are out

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
        if isinstance(event, SittingResult) and (sitting := self.plan.sitting):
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
                if (
                    self.plan.recording is None or self._run_state.failure
                ):  # one that failed can be tried again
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
                await self._run_protocol(protocol)
            case commands.RunParadigm(paradigm):
                self._require_no_sitting("change the paradigm")
                await self._run_paradigm(paradigm)
            case commands.Measure(True, may_record):
                self._require_nothing_running("begin a sitting")
                await self._measure(stream, may_record)
            case commands.Measure(False):
                await self._change("the operator pressed Stop", sitting=None)
            case commands.Stop():
                plan = await self._reload(self.plan.models, _NO_PROTOCOL | _NO_PARADIGM)
                await self._change("it was told to stop", plan, recording=None, sitting=None)
            case commands.NextPerson():
                await self._next_person({})
            case commands.Subject(then=then):
                if not self.plan.settings.study:
                    raise RefusedError("Only a study has subjects. Start the monitor with --study.")
                await self._next_person(asdict(replace(command, then=None)))
                if then:
                    await self._carry_out(then, stream)
            case _:
                await asyncio.gather(
                    *(each.ask(lambda live: live.obey(command)) for each in self._followers(stream))
                )

    async def _change(self, cause: str, plan: Plan | None = None, **changes: Any) -> None:
        """For every stream or for none. `cause` is told to the activities that end."""
        plan = replace(plan or self.plan, **changes)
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

    async def _reload(
        self, models: list[Model], changes: dict[str, Any], is_same_person: bool = True
    ) -> Plan:
        """The plan with other settings. What is being recorded or measured stays."""
        old = self.plan
        settings = old.settings.model_copy(update=changes | {"record": None})
        attendance = old.attendance if is_same_person else None
        plan = await in_thread("open", partial(make_plan, settings, models=models, attendance=attendance))
        return replace(
            plan,
            recording=old.recording,
            sitting=old.sitting,
            protocol_count=old.protocol_count,
            paradigm_count=old.paradigm_count,
            corrections=old.corrections,
            person_count=old.person_count + (not is_same_person),
        )

    async def _next_person(self, details: dict[str, Any]) -> None:
        self._require_no_sitting("go on to the next person")
        changes = {name: details.get(name) for name in PersonOptions.model_fields if name != "study"}
        changes |= _NO_PROTOCOL
        plan = await self._reload(self.plan.models, changes, is_same_person=False)
        await self._change("the next person came", plan, recording=None, sitting=None)
        self.person_count = plan.person_count
        log.info("It is now %s.", plan.attendance.visit.title if plan.attendance else "the next person")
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
        plan = await self._reload([leader, *others.values()], {"models": (source, *others)})
        await self._change("the model was changed", plan)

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
        first = self.first_plan.settings
        is_continued = protocol == first.protocol and not self.plan.person_count
        recording = self.plan.recording
        if first.study:  # it records every run, each in a folder of its own
            recording = self._new_recording("rtsz") if protocol else None
        changes = {
            "protocol": protocol,
            # A sham holds for every protocol of the run, or the window would be a way to lift the blinding.
            "sham_seed": first.sham_seed if protocol else None,
            "continue_from": first.continue_from if is_continued else None,
        }
        plan = await self._reload(self.plan.models, changes)
        await self._change(
            "the protocol was stopped",
            plan,
            protocol_count=plan.protocol_count + bool(protocol),
            recording=recording,
        )

    async def _run_paradigm(self, paradigm: str | None) -> None:
        """The lab's delay holds for every paradigm, and its markers only for the one that it began with."""
        first = self.first_plan.settings
        changes = {
            "paradigm": paradigm,
            "conditions": first.conditions if paradigm and paradigm == first.paradigm else (),
            "marker_delay_s": first.marker_delay_s if paradigm else None,
            "exact_timing": first.exact_timing and bool(paradigm),
        }
        plan = await self._reload(self.plan.models, changes)
        await self._change("the paradigm was stopped", plan, paradigm_count=plan.paradigm_count + 1)

    async def _measure(self, stream: str | None, may_record: bool) -> None:
        followers = self._followers(stream)
        if len(followers) != 1:
            raise RefusedError("A sitting is of one stream. Choose it first.")
        first = self.first_plan.sitting_steps
        steps = first or await in_thread("open", lambda: plan_sitting(SittingOptions(json=False)))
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
