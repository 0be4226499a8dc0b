"""What a script may ask with `--commands`. It can name no file, and hears nothing about a person."""

import asyncio
import inspect
import json
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import ConfigDict, Field, StrictBool, ValidationError, validate_call

from rtsz.errors import RefusedError, RtszError
from rtsz.evoked.loading import shipped_paradigms
from rtsz.feedback.protocol import shipped_protocols
from rtsz.messages import commands
from rtsz.messages.events import Event
from rtsz.messages.evoked import Key
from rtsz.scoring.bundles.storage import shipped_bundles
from rtsz.service.commands import Commands
from rtsz.service.run_state import RunState

log = logging.getLogger(__name__)

_LONGEST_BYTES = 4096

_Text = Annotated[str, Field(min_length=1)]


@dataclass(frozen=True)
class Reply(Event):
    topic: ClassVar[str] = "reply"

    stream: str
    request_id: str | int | None
    error: str | None

    def to_message(self) -> dict[str, Any]:
        return {"id": self.request_id, "ok": self.error is None, "error": self.error}


class RemoteControl:
    """Each method that is called `do_WORD` takes the fields of that command."""

    def __init__(self, service: Commands, run_state: RunState) -> None:
        self._service = service
        self._run_state = run_state
        self._settings = service.first_plan.settings
        self._turns = defaultdict[str, asyncio.Lock](asyncio.Lock)
        checked = validate_call(config=ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False))
        self._words: dict[str, Callable[..., commands.Command]] = {
            name.removeprefix("do_"): checked(method)
            for name, method in inspect.getmembers(self, inspect.ismethod)
            if name.startswith("do_")
        }

    async def answer(self, stream: str, payload: bytes) -> Reply:
        """The commands to one stream are carried out in the order in which they came."""
        request_id = None
        try:
            request = _parse(payload)
            request_id = request.pop("id", None)
            if stream not in self._run_state.streams:
                raise RefusedError("The monitor follows no stream of this name.")
            async with self._turns[stream]:
                await self._service.ask(self._command(request), stream)
        except RtszError as error:
            log.warning("A script's command was refused. %s", error)
            # In a study, any other error may name a person's folder or repeat their details.
            is_safe = isinstance(error, RefusedError) or not self._settings.study
            return Reply(
                stream, request_id, str(error) if is_safe else "Refused. The monitor's log says why."
            )
        return Reply(stream, request_id, None)

    def do_mark(self, text: _Text) -> commands.Command:
        return commands.Mark(text)

    def do_record(self, on: StrictBool = True) -> commands.Command:
        if on and not self._has_folder:
            raise RefusedError("The monitor was given no folder. Start it with --record or --study.")
        return commands.Record(on)

    def do_measure(self, on: StrictBool = True) -> commands.Command:
        return commands.Measure(on, may_record=self._has_folder)

    def do_skip_contact(self) -> commands.Command:
        return commands.SkipContact()

    def do_protocol(self, name: _Text | None) -> commands.Command:
        return commands.RunProtocol(_chosen(name, shipped_protocols(), [self._settings.protocol]))

    def do_start(self) -> commands.Command:
        if not self._service.plan.protocol:
            raise RefusedError("No protocol is waiting.")
        return commands.Start()

    def do_paradigm(self, name: _Text | None) -> commands.Command:
        return commands.RunParadigm(_chosen(name, shipped_paradigms(), [self._settings.paradigm]))

    def do_key(self, key: Key) -> commands.Command:
        return commands.PressKey(key)

    def do_model(self, name: _Text) -> commands.Command:
        return commands.Lead(_chosen(name, shipped_bundles(), self._service.first_plan.model_sources) or name)

    def do_subject(
        self,
        subject: _Text,
        visit: int | None = None,
        age: float | None = None,
        sex: str | None = None,
        group: str | None = None,
        note: str | None = None,
    ) -> commands.Command:
        return commands.Subject(subject, visit, age, sex, group, note)

    def do_stop(self) -> commands.Command:
        return commands.Stop()

    @property
    def _has_folder(self) -> bool:
        return bool(self._settings.record or self._settings.study)

    def _command(self, request: dict[str, Any]) -> commands.Command:
        """No refusal repeats what was sent."""
        word = request.pop("do", None)
        if not isinstance(word, str) or word not in self._words:
            raise RefusedError(f'"do" must be one of: {", ".join(self._words)}.')
        fields = inspect.signature(self._words[word]).parameters
        if "name" in fields and word in request:  # such as {"do": "protocol", "protocol": "alpha-up"}
            request["name"] = request.pop(word)
        try:
            return self._words[word](**request)
        except ValidationError as error:
            wrong = [name for name in fields if any(each["loc"][:1] == (name,) for each in error.errors())]
            problem = f"Missing or wrong: {', '.join(wrong)}." if wrong else "It has an unknown field."
            raise RefusedError(f"{problem} The fields of {word}: {', '.join(fields) or 'none'}.") from None


def _parse(payload: bytes) -> dict[str, Any]:
    try:
        request = json.loads(payload) if len(payload) <= _LONGEST_BYTES else None
    except (ValueError, RecursionError):
        request = None
    if not isinstance(request, dict) or not isinstance(request.get("id"), str | int | None):
        raise RefusedError(
            f'A command is a JSON object such as {{"id": "7", "do": "stop"}}, within {_LONGEST_BYTES} bytes.'
        )
    return request


def _chosen(name: str | None, shipped: Iterable[str], configured: Iterable[str | None]) -> str | None:
    """A file or folder that the monitor was started with goes by its last name, without the ending."""
    sources = {each: each for each in shipped} | {Path(each).stem: each for each in configured if each}
    if name is not None and name not in sources:
        raise RefusedError(f"The name must be one of: {', '.join(sources)}.")
    return name and sources[name]
