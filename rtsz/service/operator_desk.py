"""The window's side of the commands: passes on what the operator asks, and says how things stand."""

import logging
import math
import time
from functools import cached_property
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.feedback.protocol import load_protocol, shipped_protocols
from rtsz.messages import commands, views
from rtsz.scoring.bundles.storage import shipped_bundles
from rtsz.service.monitor import Monitor
from rtsz.service.run_state import StreamState
from rtsz.study.visit import Visit

log = logging.getLogger(__name__)

_REFUSAL_SHOWS_S = 15.0


class OperatorDesk:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._run_state = monitor.run_state
        self._notice: str | None = None
        self._notice_until_s = 0.0
        self._people: dict[Path, int] = {}  # whose each recording is, as the plan counts them
        self._last_sessions: dict[int, str] = {}  # by person

    async def ask(self, command: commands.Command) -> None:
        """A refusal becomes a notice, and the run goes on."""
        if progress := _progress_text(command):
            self._show(progress, math.inf)
        try:
            stream = None if isinstance(command, commands.Mark) else self._run_state.shown
            await self._monitor.commands.ask(command, stream)
        except RtszError as error:
            log.warning("%s", error)
            self._show(str(error), _REFUSAL_SHOWS_S)
        finally:
            if self._notice == progress:
                self._notice = None

    def overview(self) -> views.Overview:
        monitor = self._monitor
        run_state = self._run_state
        if run_state.shown not in run_state.streams:
            run_state.shown = next(iter(run_state.streams), None)
        shown = monitor.search.followers.get(run_state.shown or "")
        session = shown.state.session if shown else None
        person = monitor.commands.settled_plan.person_count
        # The last person's recording may still be closing.
        if session and self._people.setdefault(session, person) == person:
            self._last_sessions[person] = str(session)
        plan = monitor.commands.plan
        link = monitor.commands.board.link
        board = link.report if link and link.has_connected and link.request.name == run_state.shown else None
        lost = board.text if board and board.state == "lost" else None
        return views.Overview(
            streams=tuple(
                _stream_view(each, run_state.marker_streams) for each in run_state.streams.values()
            ),
            others_in_sight=monitor.search.others_in_sight,
            shown=run_state.shown,
            broker=run_state.broker,
            recording=str(session) if session else None,
            replay=monitor.playback.view(shown.followed if shown else None),
            problem=run_state.failure,
            classes=run_state.classes,
            choices=views.Choices(
                models=tuple(dict.fromkeys([*plan.model_sources, *self._models])),
                protocols=self._protocols,
                protocol=plan.settings.protocol,
            ),
            last_session=self._last_sessions.get(person),
            notice=(self._notice if time.monotonic() < self._notice_until_s else None) or lost,
            battery_percent=board.battery_percent if board else None,
            study=str(plan.settings.study.absolute()) if plan.settings.study else None,
            person=_person_view(plan.attendance.visit) if plan.attendance else None,
            person_count=person,
        )

    def _show(self, notice: str, duration_s: float) -> None:
        self._notice = notice
        self._notice_until_s = time.monotonic() + duration_s

    @cached_property
    def _models(self) -> tuple[str, ...]:
        return (*self._monitor.commands.first_plan.model_sources, *shipped_bundles())

    @cached_property
    def _protocols(self) -> tuple[tuple[str, str], ...]:
        configured = self._monitor.commands.first_plan.settings.protocol
        names = dict.fromkeys(filter(None, [configured, *shipped_protocols()]))
        return tuple((name, load_protocol(name).description) for name in names)


def _progress_text(command: commands.Command) -> str | None:
    """For the commands that may take a while."""
    match command:
        case commands.Play(file):
            return f"Opening {Path(file).name if file else 'the demo'}…"
        case commands.ConnectBoard(board):
            return f"Connecting to the board {board}…"
        case commands.Lead(model):
            return f"Loading the model {Path(model).name}…"
        case commands.RunProtocol(protocol):
            return f"Starting {Path(protocol).name}…" if protocol else "Stopping the protocol…"
    return None


def _person_view(visit: Visit) -> commands.Subject:
    return commands.Subject(visit.subject, visit.visit, visit.age, visit.sex, visit.group, visit.note)


def _stream_view(state: StreamState, marker_streams: tuple[str, ...]) -> views.StreamView:
    score = state.score
    return views.StreamView(
        name=state.name,
        status=state.status,
        reason=state.reason,
        synthetic=state.synthetic,
        nominal_rate_hz=state.nominal_rate_hz,
        measured_rate_hz=state.measured_rate_hz,
        gaps=state.gaps,
        markers=state.markers,
        marker_sources=state.marker_channels + marker_streams,
        likelihood=score.likelihood if score else None,
        expires_s=time.monotonic() + (score.expires_s - state.clock() if score else 0.0),
    )
