"""Keeps the warnings of a study, so that a card or report says what the terminal said."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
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
    with ExitStack() as undo:
        logger.addHandler(recorder)
        undo.callback(logger.removeHandler, recorder)
        if not logger.isEnabledFor(logging.WARNING):  # a card must have them, though the user will see none
            undo.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.WARNING)
            is_silent = True
        if is_silent:
            undo.callback(setattr, logger, "propagate", logger.propagate)
            logger.propagate = False
        yield warnings


def without_folders(warnings: Iterable[str], paths: Iterable[Path]) -> tuple[str, ...]:
    """Cards and reports are passed on, and the folders that the recordings lie in are private."""
    folders = sorted({str(path.parent) for path in paths if path.parent.name}, key=len, reverse=True)
    texts = []
    for text in warnings:
        for folder in folders:
            text = text.replace(folder + os.sep, "")
        texts.append(text)
    return tuple(dict.fromkeys(texts))
