"""While a monitor runs, its log is written by a thread of its own, since a terminal or a pipe may block."""

import logging
import threading
from collections.abc import Callable
from contextvars import ContextVar

from rtsz.service.run_state import RunState
from rtsz.service.workers import Worker

_CAPACITY = 1024

# Whoever works for one stream sets this, so that the stream's session stores what any module warns of.
warning_listener = ContextVar[Callable[[str], None] | None]("warning_listener", default=None)


class _Diversion(logging.Handler):
    """Takes the place of a logger's own handlers and its parents', and passes each record on to them."""

    def __init__(self, logger: logging.Logger, run_state: RunState) -> None:
        super().__init__()
        self.monitor_count = 0
        self._logger = logger
        self._original = logging.Logger(logger.name)
        self._original.parent = logger.parent
        self._original.propagate = logger.propagate
        self._original.handlers = logger.handlers
        self.worker = Worker("log", run_state, self._original.callHandlers, _CAPACITY)
        logger.handlers = [self]
        logger.propagate = False

    def handle(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING and (listener := warning_listener.get()):
            listener(record.getMessage())
        self.worker.put(record)
        return True

    def undo(self) -> None:
        added = [each for each in self._logger.handlers if each is not self]
        self._logger.handlers = self._original.handlers + added
        self._logger.propagate = self._original.propagate


_lock = threading.Lock()
_diversions: dict[logging.Logger, _Diversion] = {}


def divert_log(logger: logging.Logger, run_state: RunState) -> None:
    """Until `restore_log`. Monitors in one process share the diversion."""
    with _lock:
        if logger not in _diversions:
            _diversions[logger] = _Diversion(logger, run_state)
        _diversions[logger].monitor_count += 1


def restore_log(logger: logging.Logger) -> bool:
    """Blocks for up to a second. Returns whether the log could be written."""
    with _lock:
        diversion = _diversions[logger]
        diversion.monitor_count -= 1
        if diversion.monitor_count:
            return True
        _diversions.pop(logger).undo()
    return diversion.worker.close()
