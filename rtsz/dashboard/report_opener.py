"""Writes a session's report in a process of its own, and opens it in the browser."""

import locale
import sys
from pathlib import Path

from PySide6.QtCore import QObject, QProcess, QUrl
from PySide6.QtGui import QDesktopServices

from rtsz.dashboard.state import DashboardState


class ReportOpener(QObject):
    def __init__(self, state: DashboardState, parent: QObject) -> None:
        super().__init__(parent)
        self._state = state
        self._process = QProcess(self)
        self._process.finished.connect(self._open)
        self._page = Path()

    def open(self, session: str | None) -> None:
        if session and self._process.state() == QProcess.ProcessState.NotRunning:
            self._page = Path(session).absolute() / "report.html"
            self._state.tell("Writing the report…", lasting=True)
            self._process.start(sys.executable, ["-P", "-m", "rtsz", "report", str(self._page.parent)])

    def close(self) -> None:
        self._process.blockSignals(True)
        self._process.kill()
        self._process.waitForFinished()

    def _open(self, status: int) -> None:
        said = bytes(self._process.readAllStandardError().data())
        errors = said.decode(locale.getpreferredencoding(False), "replace").strip()
        if status:
            self._state.tell(f"There is no report. {errors.rpartition('Error: ')[2]}")
        elif QDesktopServices.openUrl(QUrl.fromLocalFile(self._page)):
            self._state.tell(f"The report is in {self._page}")
        else:
            self._state.tell(f"No browser could be started. The report is in {self._page}")
