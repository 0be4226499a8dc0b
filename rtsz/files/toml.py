"""Reads the TOML of settings, protocols and profiles, with keys in any letter case."""

import tomllib
from collections.abc import Collection
from typing import Any

from pydantic import ValidationError

from rtsz.errors import RtszError, describe_problems
from rtsz.files.text import printable


def parse_toml(text: str, subject: str, named_tables: Collection[str] = ()) -> dict[str, Any]:
    """The keys of `named_tables` are the user's own names, and keep their case."""
    try:
        return dict(_lower_keys(tomllib.loads(text), named_tables))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise RtszError(
            f"{subject} is not valid TOML: {error}. Text goes in quotes, and a Windows path in single ones."
        ) from error


def problem_lines(error: ValidationError) -> str:
    """Each problem on an indented line of its own."""
    return "".join(f"\n  {printable(problem)}" for problem in describe_problems(error))


def _lower_keys(value: Any, named_tables: Collection[str], holds_names: bool = False) -> Any:
    if isinstance(value, list):
        return [_lower_keys(entry, named_tables) for entry in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, entry in value.items():
        # A key given in two spellings keeps both, so that validation reports one.
        name = key if holds_names or key.lower() in value else key.lower()
        lowered[name] = _lower_keys(entry, named_tables, not holds_names and name in named_tables)
    return lowered
