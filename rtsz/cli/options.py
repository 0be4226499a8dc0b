"""Turns the groups of options in `service/settings` into flags, and declares a few that commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rtsz.service.settings import Settings
from rtsz.service.settings.file import read_options, read_settings
from rtsz.service.settings.options import Flag, Options

Speed = Annotated[float, Option("--speed", metavar="X", help="Play this many times faster than real time.")]
Loop = Annotated[bool, Option("--loop", help="Start again at the end.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]

_Command = Callable[..., None]
_CONFIG = Flag("FILE", "Settings as TOML, or a session's folder. Flags win over it.")


def grouped(*, without: tuple[str, ...] = ()) -> Callable[[_Command], _Command]:
    """A command's keyword that is annotated with a group of `Options` becomes that group's flags."""

    def decorate(command: _Command) -> _Command:
        parameters = []
        groups = {}
        for each in inspect.signature(command).parameters.values():
            if inspect.isclass(each.annotation) and issubclass(each.annotation, Options):
                flags = {key: flag for key, flag in _flags_of(each.annotation).items() if key not in without}
                groups[each.name] = (each.annotation, flags)
                parameters += [_parameter(key, flag) for key, flag in flags.items()]
            else:
                parameters.append(each)

        @wraps(command)
        def run(**typed: Any) -> None:
            for name, (group, flags) in groups.items():
                given = {key: _value(flag, value) for key, flag in flags.items() if (value := typed.pop(key))}
                typed[name] = _read(group, given)
            command(**typed)

        # Typer reads a command's options from its signature.
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _flags_of(group: type[Options]) -> dict[str, Flag]:
    return group.flags() | ({"config": _CONFIG} if group is Settings else {})


def _parameter(key: str, flag: Flag) -> inspect.Parameter:
    """Values stay text, which the group reads as it reads a file's."""
    kind = (list[str] if flag.repeats else str) | None if flag.metavar else bool
    option = Option(f"--{key.replace('_', '-')}", metavar=flag.metavar, help=flag.help)
    default = None if flag.metavar else False
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _value(flag: Flag, typed: Any) -> Any:
    if not flag.split:
        return typed
    return [entry for text in (typed if flag.repeats else [typed]) for entry in flag.split(text)]


def _read(group: type[Options], given: dict[str, Any]) -> Options:
    if group is not Settings:
        return read_options(group, given)
    config = given.pop("config", None)
    return read_settings(Path(config) if config else None, given)
