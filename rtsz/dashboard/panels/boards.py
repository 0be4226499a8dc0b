"""Offers the boards that rtsz reads by itself, with the serial ports in sight."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.views.base import Send
from rtsz.dashboard.widgets import Button, Choice, Paragraph, column
from rtsz.messages.commands import ConnectBoard
from rtsz.sources.boards.catalogue import COMMON_BOARDS, needs_serial_port, serial_ports

_LOOK_MS = 1000


class BoardChooser(QWidget):
    def __init__(self, send: Send) -> None:
        super().__init__()
        self._send = send
        self._ports: dict[str, str] = {}
        self.board = Choice("The kind of board")
        for name, title in COMMON_BOARDS.items():
            self.board.addItem(title, name)
        self.port = Choice("Its serial port")
        self.port.setMinimumWidth(100)  # and no wider for a long name
        self._no_port = Paragraph("No serial port is in sight. Plug in the dongle.", theme.WARNING)
        self.button = Button("Connect", "Read this board through BrainFlow", self._connect).enlarged()
        self.setLayout(column(self.board, self.port, self._no_port, self.button))
        self.board.currentIndexChanged.connect(self._refresh)
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()

    def _refresh(self) -> None:
        if (ports := serial_ports()) != self._ports:
            self._ports = ports
            self.port.clear()
            for port, device in ports.items():
                self.port.addItem(f"{port}  {device}", port)
        needs_port = needs_serial_port(self.board.currentData())
        self.port.setVisible(needs_port and bool(ports))
        self._no_port.setVisible(needs_port and not ports)
        self.button.setEnabled(bool(ports) or not needs_port)

    def _connect(self) -> None:
        board = self.board.currentData()
        self._send(ConnectBoard(board, self.port.currentData() if needs_serial_port(board) else None))
