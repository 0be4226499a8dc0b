"""Keeps the warnings of a study, so that a card or report says what the terminal said."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class _Recorder(logging.Handler):
    def __init__(self, warnings: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._warnings = warnings

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._warnings:
            self._warnings.append(text)


@contextmanager
def recorded_warnings(warnings: list[str], is_silent: bool = False) -> Iterator[list[str]]:
    """Adds to the list whatever rtsz warns of meanwhile. It is still shown, unless `is_silent`."""
    logger = logging.getLogger("rtsz")
    recorder = _Recorder(warnings)
    logger.addHandler(recorder)
    propagates = logger.propagate
    logger.propagate = propagates and not is_silent
    try:
        yield warnings
    finally:
        logger.removeHandler(recorder)
        if is_silent:
            logger.propagate = propagates


def without_folders(warnings: Iterable[str], paths: Iterable[Path]) -> tuple[str, ...]:
    """Cards and reports are passed on, and the folders that the recordings lie in are private."""
    folders = sorted({str(path.parent) for path in paths if path.parent.name}, key=len, reverse=True)
    texts = []
    for text in warnings:
        for folder in folders:
            text = text.replace(folder + os.sep, "")
        texts.append(text)
    return tuple(dict.fromkeys(texts))
