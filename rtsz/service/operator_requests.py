"""Carries out what the operator asks for in the window, and tells the window how things stand."""

import asyncio
import logging
import time
from collections.abc import Callable, Coroutine
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.feedback.protocol import load_protocol, shipped_protocols
from rtsz.messages import views
from rtsz.montage.description import Overrides
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.storage import load_model, shipped_bundles
from rtsz.service.demo import DemoPlayer
from rtsz.service.follower import Follower
from rtsz.service.plan import Plan, make_plan, plan_sitting
from rtsz.service.playback import Playback
from rtsz.service.run_state import RunState, StreamState
from rtsz.service.settings.options import SittingOptions
from rtsz.service.supervisor import Supervisor
from rtsz.service.threads import in_thread

log = logging.getLogger(__name__)

_NOTICE_S = 15.0


class OperatorRequests:
    """Its methods belong to the event loop. What fails here becomes a notice, and the run goes on."""

    def __init__(
        self,
        plan: Plan,
        supervisor: Supervisor,
        playback: Playback,
        run_state: RunState,
        stop: Callable[[], None],
    ) -> None:
        self._first_plan = self._plan = plan
        self._supervisor, self._playback, self._run_state, self._stop = supervisor, playback, run_state, stop
        self._sitting_plan = plan.sitting
        self._task: asyncio.Task[None] | None = None
        self._notice, self._notice_until_s = "", 0.0
        self._last_session: Path | None = None

    def obey(self, command: views.Command | None) -> None:
        """None: the window was closed."""
        player, shown = self._playback.player, self._shown
        match command:
            case None:
                self._stop()
            case views.Ready():
                log.info("The dashboard is open.")
            case views.Show(stream) if stream != self._run_state.shown and self._is_free(
                "show another stream"
            ):
                self._supervisor.show(stream)
            case views.Mark(text):
                self._supervisor.mark(text)
            case views.Record(on) if on or self._is_free("stop its recording"):
                self._supervisor.record(on)
            case views.Pause(on) if player:
                player.pause(on)
            case views.Seek(position_s) if player:
                player.seek(position_s)
            case views.Play(file) if self._is_free("play something else"):
                self._begin(f"Opening {Path(file).name if file else 'the demo'}…", self._play(file))
            case views.Lead(model) if self._is_free("change the model", of_protocol=True):
                self._begin(f"Loading the model {Path(model).name}…", self._lead(model))
            case views.RunProtocol(None):
                self._begin("Stopping the protocol…", self._replan(protocol=None))
            case views.RunProtocol(str(protocol)) if self._is_free("start a protocol"):
                self._begin(f"Starting {Path(protocol).name}…", self._replan(protocol=protocol))
            case views.Measure(True) if shown and self._is_free("begin a sitting", of_protocol=True):
                self._begin("", self._measure(shown))
            case views.Measure(False) if shown:
                shown.call(lambda analysis: analysis.sitting.stop("the operator pressed Stop"))
            case views.SkipContact() if shown:
                shown.call(lambda analysis: analysis.sitting.skip_contact())

    def overview(self) -> views.Overview:
        run_state, plan = self._run_state, self._plan
        if run_state.shown not in run_state.streams:
            run_state.shown = next(iter(run_state.streams), None)
        session = self._shown.state.session if self._shown else None
        self._last_session = session or self._last_session
        models = dict.fromkeys([*plan.model_sources, *self._first_plan.model_sources, *self._shipped_models])
        return views.Overview(
            streams=tuple(map(_stream_view, run_state.streams.values())),
            others_in_sight=tuple(name for name in run_state.in_sight if name not in self._followed_names()),
            shown=run_state.shown,
            broker=run_state.broker,
            recording=str(session) if session else None,
            replay=self._playback.view(self._shown),
            problem=run_state.failure,
            classes=run_state.classes,
            choices=views.Choices(tuple(models), self._protocols, plan.settings.protocol),
            last_session=str(self._last_session) if self._last_session else None,
            notice=self._notice if self._task or time.monotonic() < self._notice_until_s else None,
        )

    def close(self) -> None:
        if self._task:
            self._task.cancel()

    @property
    def _shown(self) -> Follower | None:
        return self._supervisor.followers.get(self._run_state.shown or "")

    @cached_property
    def _shipped_models(self) -> tuple[str, ...]:
        return tuple(shipped_bundles())

    @cached_property
    def _protocols(self) -> tuple[tuple[str, str], ...]:
        names = dict.fromkeys(filter(None, [self._first_plan.settings.protocol, *shipped_protocols()]))
        return tuple((name, load_protocol(name).description) for name in names)

    def _followed_names(self) -> set[str | None]:
        names: set[str | None] = set()
        for name, follower in self._supervisor.followers.items():
            names |= {name, follower.query}
            if seen := follower.sighting:
                names |= {seen.info.source_id, seen.uid}
        return names

    def _is_free(self, wish: str, of_protocol: bool = False) -> bool:
        """A stray click must not end a sitting or a protocol."""
        followers = self._supervisor.followers.values()
        if any(each.analysis.sitting.is_running and each.state.status == "live" for each in followers):
            self._tell(f"Stop the sitting before you {wish}.")
        elif self._plan.protocol and of_protocol:
            self._tell(f"Stop the protocol before you {wish}.")
        else:
            return True
        return False

    def _begin(self, notice: str, work: Coroutine[Any, Any, None]) -> None:
        """One thing at a time. The notice of the one under way is still showing."""
        if self._task:
            work.close()
        else:
            self._notice, self._notice_until_s = notice, 0.0
            self._task = asyncio.create_task(self._attempt(work))

    async def _attempt(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except RtszError as error:
            log.warning("%s", error)
            self._tell(str(error))
        except Exception as error:
            log.exception("A fault in rtsz itself:")
            self._tell(f"That failed with an internal error ({error!r}).")
        finally:
            self._task = None

    def _tell(self, notice: str) -> None:
        self._notice, self._notice_until_s = notice, time.monotonic() + _NOTICE_S

    async def _play(self, file: str | None) -> None:
        player = await in_thread("open", lambda: DemoPlayer(Path(file) if file else None, Overrides()))
        self._playback.replace(player)
        self._supervisor.show(player.recording.info.name, player.recording.info.source_id)

    async def _lead(self, source: str) -> None:
        """The models that the run began with stay on as the others."""
        loaded = dict(zip(self._first_plan.model_sources, self._first_plan.models, strict=True))
        leader = loaded.get(source) or await in_thread("open", lambda: load_model(source))
        others = {each: model for each, model in loaded.items() if model.name != leader.name}
        await self._replan([leader, *others.values()], models=(source, *others))

    async def _replan(self, loaded: list[Model] | None = None, **changes: Any) -> None:
        settings = self._plan.settings.model_copy(update=changes | {"record": None})
        # A sham holds for every protocol of the run, or the window would be a way to lift the blinding.
        first, protocol = self._first_plan.settings, settings.protocol
        settings = settings.model_copy(
            update={
                "sham_seed": first.sham_seed if protocol else None,
                "continue_from": first.continue_from if protocol == first.protocol else None,
            }
        )
        plan = await in_thread("open", lambda: make_plan(settings, models=loaded or self._plan.models))
        await self._supervisor.replan(plan)
        self._plan, self._run_state.classes = plan, plan.models[0].classes.plurals

    async def _measure(self, follower: Follower) -> None:
        plan = self._sitting_plan = self._sitting_plan or await in_thread(
            "open", lambda: plan_sitting(SittingOptions(json=False))
        )
        folder = self._sitting_folder(follower.state.name)
        await follower.call(lambda analysis: analysis.measure(plan, folder))

    def _sitting_folder(self, stream: str) -> Path | None:
        if self._first_plan.settings.record:
            return self._supervisor.folder_of(stream)
        if self._first_plan.sitting:  # `rtsz measure` records only when it is told to
            return None
        # A folder each, since the next sitting may be another person's.
        return Path(f"rtsz-sitting-{datetime.now():%Y%m%d-%H%M%S}")


def _stream_view(state: StreamState) -> views.StreamView:
    score = state.score
    return views.StreamView(
        name=state.name,
        status=state.status,
        reason=state.reason,
        synthetic=state.synthetic,
        nominal_rate_hz=state.nominal_rate_hz,
        measured_rate_hz=state.measured_rate_hz,
        gaps=state.gaps,
        likelihood=score.likelihood if score else None,
        expires_s=time.monotonic() + (score.expires_s - state.clock() if score else 0.0),
    )
