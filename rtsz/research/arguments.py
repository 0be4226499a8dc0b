"""Understands the arguments of the public functions, and words their errors in Python's terms."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from numbers import Real
from typing import ParamSpec, TypeVar

from pydantic import ConfigDict, ValidationError, validate_call

from rtsz.errors import RtszError, describe_problems
from rtsz.montage.description import Overrides, parse_renames
from rtsz.service.settings.options import split_names

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

Names = str | Iterable[str]  # as a list, or as "O1,O2"
Renames = str | Mapping[str, str] | None

_RENAMED_FLAGS = {
    "age": "age_years",
    "band": "band_hz",
    "credit": "credits",
    "head": 'options["head"]',
    "out": "folder",
    "rate": "rate_hz",
    "tune": 'options["tune"]',
}
_FLAG = re.compile(
    r"(?<![\w-])--(age|band|channels|classes|cluster|credit|folds|head|healthy|jobs|label-column|method|model"
    r"|out|paradigm|profile|rate|rename|seed|single-trials|split|task|test|tune|unit)\b"
)
_has_flags = ContextVar("has_flags", default=False)


class ArgumentError(RtszError, ValueError):
    """A wrong argument of a public function."""


@contextmanager
def called_by_command() -> Iterator[None]:
    """Errors keep speaking of flags."""
    token = _has_flags.set(True)
    try:
        yield
    finally:
        _has_flags.reset(token)


@contextmanager
def in_python_terms() -> Iterator[None]:
    """An error names arguments in place of flags. It serves as a decorator too."""
    try:
        yield
    except RtszError as error:
        if not _has_flags.get():
            error.args = (_FLAG.sub(_argument_of, str(error)),)
        raise


def _argument_of(flag: re.Match[str]) -> str:
    return f"`{_RENAMED_FLAGS.get(flag[1], flag[1].replace('-', '_'))}`"


def checked(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Checks the arguments against their annotations, and words errors `in_python_terms`."""
    validated: Callable[..., Returned] = validate_call(config=ConfigDict(arbitrary_types_allowed=True))(
        function
    )

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        named = inspect.signature(function).bind(*arguments, **keywords).arguments
        try:
            with in_python_terms():
                return validated(**named)
        except ValidationError as error:
            raise ArgumentError(f"{function.__name__}: {'; '.join(describe_problems(error))}.") from None

    return call


def names_in(argument: str, names: Names | None) -> tuple[str, ...]:
    if names is None or isinstance(names, str):
        return split_names(names)
    listed = tuple(names) if isinstance(names, Iterable) else (names,)
    if not all(isinstance(name, str) for name in listed):
        raise ArgumentError(f"`{argument}` takes names, as strings in a list, and got {names!r:.80}.")
    return tuple(map(str, listed))


def rename_entries(rename: Renames) -> list[str]:
    if isinstance(rename, str):
        return rename.split(",")
    if not isinstance(rename or {}, Mapping):
        raise ArgumentError(f"`rename` takes a dictionary, such as {{'E22': 'Fp1'}}, and got {rename!r:.80}.")
    return [f"{old}={new}" for old, new in (rename or {}).items()]


def overrides_of(
    channels: Names, rate_hz: float | None, rename: Renames, unit: str | None, profile: str | None
) -> Overrides:
    if not isinstance(rate_hz, Real | None):
        raise ArgumentError(f"`rate_hz` takes a number, such as 256, and got {rate_hz!r:.80}.")
    renames = parse_renames(rename_entries(rename))
    return Overrides(names_in("channels", channels), rate_hz, unit, profile and str(profile), renames)
