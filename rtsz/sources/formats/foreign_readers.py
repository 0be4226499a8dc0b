"""Puts what MNE and pyxdf raise and warn of into our words."""

import logging
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from rtsz.errors import RtszError

log = logging.getLogger(__name__)

# About what rtsz never uses, or reports itself.
_IRRELEVANT = re.compile(
    r"filter|(high|low)-?pass|meas(urement)?.date|patient|birth|naming conventions|head radius|fiducial"
    r"|nasion|position|coordinate|\bdig|hpi|Complex objects|Unknown types|'boundary' events|event information"
    r"|multiple events|expanding outside|No (PNT|LOG) file|FieldTrip|Cannot guess the correct type|preload",
    re.IGNORECASE,
)
_OUR_WORDS = {
    r"Omitted (\d+) annotation": r"has \1 markers outside its samples, so it may be cut short",
    r"Invalid tag|tag directory missing": "is cut short: its last part cannot be read",
    r"Channel names are not unique": "has several channels of the same name, which are numbered",
    r"Could not find .*\.21E": "has no .21E file beside it, so the amplifier's usual labels are assumed",
    r"Number of records from the header|sample count from header": "has another length than its header says",
}


_MUTING = threading.RLock()  # standard output must be put back in the order in which it was replaced


class _MutedInThisThread:
    """Some readers print, which must not get among the results that another thread may be writing."""

    def __init__(self) -> None:
        self._output = sys.stdout
        self._thread = threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._thread else self._output.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._output, name)


def damaged(source: object, evidence: str) -> RtszError:
    """Only for a file that contradicts its own format."""
    return RtszError(f"{source} is damaged: {evidence}. Copy or export it again.")


@contextmanager
def reporting_errors(source: str, format_name: str) -> Iterator[None]:
    """A reader fails on a broken file and on a variant that it does not know, and seldom tells which."""
    try:
        with _MUTING, redirect_stdout(_MutedInThisThread()):
            yield
    except RtszError:
        raise
    except Exception as error:  # these readers raise many types
        said = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        said = f"it lacks {said}" if isinstance(error, KeyError) else said
        if package := _missing_package(error):
            raise RtszError(
                f"{source} is in the format {format_name}, which needs one more package. Run "
                f"`pip install {package}`, or export it as EDF."
            ) from error
        if isinstance(error, FileNotFoundError):
            advice = f"A file that belongs to it is missing ({said}). Copy all its files into one folder."
        elif isinstance(error, NotImplementedError):
            advice = f"It is a variant that rtsz does not read ({said}). Export it as continuous EDF."
        else:
            advice = (
                f"It is either incomplete or a variant that rtsz does not know (the reader says: {said}). "
                "Copy it again, or export it as EDF."
            )
        raise RtszError(f"Cannot read {source} as {format_name}. {advice}") from error


@contextmanager
def reporting_problems(source: str, format_name: str) -> Iterator[None]:
    """Also logs the warnings that matter."""
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        reporting_errors(source, format_name),
    ):
        yield
    messages = [
        " ".join(str(each.message).split())
        for each in caught
        if issubclass(each.category, (RuntimeWarning, UserWarning))
    ]
    for message in dict.fromkeys(messages):
        known = (
            match.expand(words)
            for pattern, words in _OUR_WORDS.items()
            if (match := re.search(pattern, message))
        )
        if words := next(known, None):
            log.warning("%s %s.", source, words)
        elif not _IRRELEVANT.search(message):
            log.warning("%s was read, but the %s reader has a doubt: %s", source, format_name, message[:300])


def _missing_package(error: Exception) -> str | None:
    if isinstance(error, ModuleNotFoundError):
        return error.name
    match = re.search(r"the (?:module )?(\w+)\S* (?:module )?is needed", str(error))
    return match[1] if match else None
