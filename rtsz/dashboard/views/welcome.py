"""What the window shows until a stream is open: those in sight, how to start one, and what else to try."""

from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QSizePolicy

from rtsz.dashboard import theme
from rtsz.dashboard.state import DashboardState, Send
from rtsz.dashboard.toolbar import ask_for_recording
from rtsz.dashboard.views.base import Page
from rtsz.dashboard.widgets import (
    SPRING,
    Button,
    Card,
    Choice,
    Listing,
    Paragraph,
    Text,
    column,
    row,
    scrolled,
)
from rtsz.files.text import short_name
from rtsz.messages.commands import ConnectBoard, Play, Show
from rtsz.sources.boards.catalogue import COMMON_BOARDS, needs_serial_port, serial_ports

_LOOK_MS = 1000
_WAYS_TO_START = {
    "Muse": "Run muselsl stream, or press Start Streaming in BlueMuse.",
    "OpenBCI": "In the GUI's Networking widget, choose LSL and the raw time series, and start both streams.",
    "Emotiv": "In EmotivPRO's settings, turn on Lab Streaming Layer with EEG.",
    "Any other": "Start the maker's LSL app or connector.",
    "On another computer": "Start rtsz again with --network. It looks only at this computer until then.",
}

_explanation = partial(Paragraph, colour=theme.MUTED, size_px=theme.LARGE_PX)


class WelcomeView(Page):
    title = "Start"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send, theme.MUTED)
        self.boards = BoardChooser(send)
        self.streams = Listing(self._stream_button, column(SPRING))
        self._nothing = _explanation("None yet. A stream shows here as soon as it starts.")
        in_sight = Card("Streams in sight", self._nothing, (scrolled(self.streams), 1), is_roomy=True)

        ways = Card("How to start a stream", is_roomy=True)
        ways.add(_explanation("Or let another program send it over Lab Streaming Layer (LSL)."))
        for headset, way in _WAYS_TO_START.items():
            ways.add(4, Text(headset, size_px=theme.LARGE_PX, bold=True), _explanation(way))
        ways.add(SPRING)

        open_file = partial(ask_for_recording, self, send)
        self.file_button = Button("Open a file…", "Play a recording as if it were live (Ctrl+O)", open_file)
        self.demo_button = Button("Play the demo", "Play synthetic EEG", partial(send, Play(None)))
        files = _explanation("Play a recording as if it were live: EDF, BDF, XDF, BrainVision, CSV and more.")
        demo = _explanation("Synthetic EEG shows what every panel does, and follows the cues of Measure.")
        instead = Card("No headset at hand?", is_roomy=True)
        instead.add(self.file_button.enlarged(), files, 14, self.demo_button.enlarged(), demo, SPRING)

        sources = column(self.boards, (in_sight, 1), spacing_px=12)
        self.lay_out((row((sources, 3), (ways, 4), (instead, 3), spacing_px=12), 1))

    def is_offered(self) -> bool:
        return self.state.is_waiting

    def refresh(self) -> None:
        names = self.state.overview.others_in_sight
        self.streams.put(names)
        self._nothing.setVisible(not names)
        if self.state.monitor_silent:
            self.headline.put("No contact")
            self.detail.put("The monitor has stopped answering.")
        elif stream := self.state.stream:
            self.headline.put(f"Waiting for {short_name(stream.name, 48)}")
            self.detail.put(stream.reason or "It opens by itself once it is there.")
        elif names:
            self.headline.put("Choose a stream")
            self.detail.put("rtsz does not guess which one you mean.")
        else:
            self.headline.put("Waiting for a headset")
            self.detail.put(
                "Switch it on, and connect it or start its stream. This window waits as long as it takes."
            )

    def _stream_button(self, name: str) -> Button:
        text = short_name(name, 32).replace("&", "&&")
        button = Button(text, "Follow this stream", partial(self.send, Show(name))).enlarged()
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        return button


class BoardChooser(Card):
    """Offers the boards that rtsz reads by itself, with the serial ports in sight."""

    def __init__(self, send: Send) -> None:
        super().__init__("Connect a board", is_roomy=True)
        self._send = send
        self.board = Choice("The kind of board", lambda _: self._refresh())
        self.board.offer(COMMON_BOARDS)
        self.port = Choice("Its serial port", lambda _: self._refresh())
        self.port.setMinimumWidth(100)  # and no wider for a long name
        self._no_port = Paragraph("No serial port is in sight. Plug in the dongle.", theme.WARNING)
        self.button = Button("Connect", "Read this board through BrainFlow", self._connect).enlarged()
        self.add(self.board, self.port, self._no_port, self.button)
        self._timer = QTimer(self, interval=_LOOK_MS)
        self._timer.timeout.connect(self._refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()
        self._timer.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()

    def _refresh(self) -> None:
        ports = serial_ports()
        self.port.offer({port: f"{port}  {device}" for port, device in ports.items()})
        needs_port = needs_serial_port(self.board.currentData())
        self.port.setVisible(needs_port and bool(ports))
        self._no_port.setVisible(needs_port and not ports)
        self.button.setEnabled(bool(ports) or not needs_port)

    def _connect(self) -> None:
        board = self.board.currentData()
        self._send(ConnectBoard(board, self.port.currentData() if needs_serial_port(board) else None))
