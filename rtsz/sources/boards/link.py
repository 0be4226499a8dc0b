"""Keeps a board published: runs its driver, tells how it fares, and starts it anew when the board is lost."""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from typing import Literal

from rtsz.errors import RtszError
from rtsz.sources.boards.catalogue import BoardRequest

log = logging.getLogger(__name__)

_RETRY_S = 1.0
_LOW_BATTERY_PERCENT = 20


@dataclass(frozen=True)
class BoardReport:
    state: Literal["connecting", "live", "lost"]
    text: str
    battery_percent: int | None = None
    lost_samples: int = 0  # since the board was last connected


class BoardLink:
    """`run` blocks. `stop` and `report` are for other threads."""

    def __init__(self, request: BoardRequest, network: bool = False, verbose: bool = False) -> None:
        self.request = request
        self.has_connected = False
        self.report = BoardReport("connecting", f"Connecting to the board {request.board}.")
        self._order = json.dumps({"request": asdict(request), "network": network, "verbose": verbose})
        self._verbose = verbose
        self._stopped = threading.Event()
        self._driver: subprocess.Popen[str] | None = None
        self._least_tenth = 0  # of the battery, that has been logged

    def run(self) -> None:
        """A board that cannot be reached at first is an error. One that is lost later is waited for."""
        log.info("%s", self.report.text)
        if (script := os.environ.get("RTSZ_RUN_SCRIPT")) and not find_spec("brainflow"):
            subprocess.run(["bash", script, "connect", "--help"], stdout=subprocess.DEVNULL)  # installs it
        while not self._stopped.is_set():
            for report in self._drive():
                if report.state == "lost" and not self.has_connected:
                    raise RtszError(report.text)
                self._log_changes(report)
                self.report = report
                self.has_connected = True
            while not self._stopped.wait(_RETRY_S) and self.request.is_unplugged:
                pass  # starting a driver only to learn this would keep a core busy

    def stop(self) -> None:
        self._stopped.set()
        if self._driver and self._driver.stdin:
            self._driver.stdin.close()

    def _drive(self) -> Iterator[BoardReport]:
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "rtsz.sources.boards.driver"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if self._verbose else subprocess.DEVNULL,
            encoding="utf-8",
        ) as driver:
            with suppress(OSError):  # it has died already, which is reported below
                print(self._order, file=driver.stdin, flush=True)
            self._driver = driver
            if self._stopped.is_set():
                self.stop()
            yield from (BoardReport(**json.loads(line)) for line in driver.stdout or ())
        if driver.returncode and not self._stopped.is_set():
            cause = f"crashed or hung (status {driver.returncode}). --verbose shows its log"
            yield BoardReport("lost", f"The driver of the board {self.request.board} {cause}.")

    def _log_changes(self, report: BoardReport) -> None:
        before = self.report
        if report.text != before.text and report.state == "lost":
            log.warning("%s rtsz keeps trying.", report.text)
        elif report.text != before.text:
            log.info("%s", report.text)
        if report.lost_samples > before.lost_samples:
            log.warning("The board %s is losing packets.", self.request.board)
        percent = report.battery_percent
        if percent and (before.battery_percent is None or percent // 10 < self._least_tenth):
            self._least_tenth = percent // 10
            level = logging.WARNING if percent < _LOW_BATTERY_PERCENT else logging.INFO
            log.log(level, "The battery of the board %s is at %d%%.", self.request.board, percent)
