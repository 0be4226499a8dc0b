"""Printing. Results go to standard output, all else to standard error, and foreign text stays text."""

import errno
import json
import logging
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rtsz.errors import RtszError
from rtsz.files.aligned import aligned
from rtsz.files.text import printable
from rtsz.progress import error_console

_REPEAT_AFTER_S = 60
_REMEMBERED_MESSAGES = 256


def say(text: str) -> None:
    error_console().print(_safe(text))


def print_result(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    _print(_safe(text).encode(encoding, "backslashreplace").decode(encoding))


def print_json(message: Mapping[str, Any] | Sequence[Any]) -> None:
    _print(json.dumps(message, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print_result(aligned(header, rows))


def start_logging(verbose: bool = False) -> None:
    """Other libraries' logs show only when verbose."""
    logging.basicConfig(
        format="%(message)s",
        level=logging.INFO if verbose else logging.CRITICAL,
        handlers=[_Handler()],
        force=True,
    )
    logging.getLogger("rtsz").setLevel(logging.DEBUG if verbose else logging.INFO)
    logging.getLogger("asyncio").setLevel(logging.ERROR)


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        if error.errno in (errno.EPIPE, errno.EINVAL):  # Windows calls a closed pipe invalid
            raise BrokenPipeError(errno.EPIPE, "The reader has had enough") from error  # Typer ends quietly
        # Or Python would try again at exit, and fail with a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise RtszError(
            f"Cannot write to standard output: {error.strerror}. Free some space, or send it elsewhere."
        ) from error


def _safe(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


class _Handler(logging.Handler):
    """Says a thing once a minute at most, however often a file is opened or a stream returns."""

    def __init__(self) -> None:
        super().__init__()
        self._said_at: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        text = self.format(record)
        if record.levelno >= logging.WARNING:
            if record.created - self._said_at.get(text, 0) < _REPEAT_AFTER_S:
                return
            if len(self._said_at) >= _REMEMBERED_MESSAGES:
                self._said_at.clear()
            self._said_at[text] = record.created
            text = f"{record.levelname.capitalize()}: {text}"
        say(text)
