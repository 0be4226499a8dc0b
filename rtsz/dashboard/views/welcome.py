"""What the window shows until a stream is open: those in sight, how to start one, and what else to try."""

from functools import partial

from PySide6.QtWidgets import QScrollArea, QSizePolicy, QWidget

from rtsz.dashboard import theme
from rtsz.dashboard.panels.boards import BoardChooser
from rtsz.dashboard.state import DashboardState
from rtsz.dashboard.toolbar import ask_for_recording
from rtsz.dashboard.views.base import Send, View
from rtsz.dashboard.widgets import Button, Card, Paragraph, Text, column, page_layout, row
from rtsz.files.text import short_name
from rtsz.messages.commands import Play, Show

_WAYS_TO_START = {
    "Muse": "Run muselsl stream, or press Start Streaming in BlueMuse.",
    "OpenBCI": "In the GUI's Networking widget, choose LSL and the raw time series, and start both streams.",
    "Emotiv": "In EmotivPRO's settings, turn on Lab Streaming Layer with EEG.",
    "Any other": "Start the maker's LSL app or connector.",
    "On another computer": "Start rtsz again with --network. It looks only at this computer until then.",
}


class WelcomeView(View):
    title = "Start"

    def __init__(self, state: DashboardState, send: Send) -> None:
        super().__init__(state, send)
        self.headline = Text(size_px=theme.TITLE_PX, bold=True)
        self.detail = Paragraph(colour=theme.MUTED, size_px=theme.LARGE_PX)
        self.stream_buttons: dict[str, Button] = {}
        self._nothing = Paragraph(
            "None yet. A stream shows here as soon as it starts.", theme.MUTED, theme.LARGE_PX
        )
        self._list = QScrollArea(widgetResizable=True)
        in_sight = Card.roomy("Streams in sight")
        in_sight.body.addWidget(self._nothing)
        in_sight.body.addWidget(self._list, 1)

        self.boards = BoardChooser(send)
        direct = Card.roomy("Connect a board")
        direct.body.addWidget(self.boards)

        ways = Card.roomy("How to start a stream")
        ways.body.addWidget(
            Paragraph(
                "Or let another program send it over Lab Streaming Layer (LSL).", theme.MUTED, theme.LARGE_PX
            )
        )
        for headset, way in _WAYS_TO_START.items():
            ways.body.addSpacing(4)
            ways.body.addWidget(Text(headset, size_px=theme.LARGE_PX, bold=True))
            ways.body.addWidget(Paragraph(way, theme.MUTED, theme.LARGE_PX))
        ways.body.addStretch()

        self.file_button = Button(
            "Open a file…",
            "Play a recording as if it were live (Ctrl+O)",
            partial(ask_for_recording, self, send),
        )
        self.demo_button = Button("Play the demo", "Play synthetic EEG", lambda: send(Play(None)))
        instead = Card.roomy("No headset at hand?")
        for button, text in (
            (
                self.file_button,
                "Play a recording as if it were live: EDF, BDF, XDF, BrainVision, CSV and more.",
            ),
            (self.demo_button, "Synthetic EEG shows what every panel does, and follows the cues of Measure."),
        ):
            instead.body.addWidget(button.enlarged())
            instead.body.addWidget(Paragraph(text, theme.MUTED, theme.LARGE_PX))
            instead.body.addSpacing(14)
        instead.body.addStretch()

        layout = page_layout(self, self.headline, self.detail)
        layout.addLayout(
            row((column(direct, (in_sight, 1), spacing_px=12), 3), (ways, 4), (instead, 3), spacing_px=12), 1
        )

    def is_offered(self) -> bool:
        return self.state.is_waiting

    def refresh(self) -> None:
        overview, stream = self.state.overview, self.state.stream
        names = list(overview.others_in_sight) if overview else []
        if names != list(self.stream_buttons):
            self._list_streams(names)
        self._nothing.setVisible(not names)
        if self.state.monitor_silent:
            texts = "No contact", "The monitor has stopped answering."
        elif stream:
            texts = (
                f"Waiting for {short_name(stream.name, 48)}",
                stream.reason or "It opens by itself once it is there.",
            )
        elif names:
            texts = "Choose a stream", "rtsz does not guess which one you mean."
        else:
            texts = (
                "Waiting for a headset",
                "Switch it on, and connect it or start its stream. This window waits as long as it takes.",
            )
        self.headline.put(texts[0])
        self.detail.put(texts[1])

    def _list_streams(self, names: list[str]) -> None:
        content = QWidget()
        layout = column()
        content.setLayout(layout)
        self.stream_buttons = {}
        for name in names:
            text = short_name(name, 32).replace("&", "&&")
            button = Button(text, "Follow this stream", partial(self.send, Show(name))).enlarged()
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            layout.addWidget(button)
            self.stream_buttons[name] = button
        layout.addStretch()
        self._list.setWidget(content)
