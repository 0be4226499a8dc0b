"""Guides a paradigm's sitting in a terminal, and takes its keys from standard input."""

import asyncio
import os
import sys

from rich.text import Text

from rtsz.files.text import printable
from rtsz.messages.commands import PressKey
from rtsz.messages.evoked import Key, ParadigmStep
from rtsz.progress import error_console
from rtsz.service.commands import Commands
from rtsz.service.outputs.base import ThreadedOutput
from rtsz.service.run_state import RunState
from rtsz.service.workers import in_background, watched

_KEYS: dict[bytes, Key] = {b"+": "louder", b"-": "softer", b"": "go"}
_HINTS = {"softer": "- and Enter: softer.", "louder": "+ and Enter: louder.", "go": "Enter: go on."}
_PROGRESS_PARTS = 10


class ParadigmCueOutput(ThreadedOutput[ParadigmStep]):
    name = "terminal"
    takes = (ParadigmStep,)

    def __init__(self, run_state: RunState, commands: Commands) -> None:
        self._commands = commands
        self._loop = asyncio.get_running_loop()
        self._title = ""
        self._parts_done = 0
        self._is_reading = False
        super().__init__(run_state)

    def deliver(self, event: ParadigmStep) -> None:
        if event.keys and not self._is_reading and sys.stdin:
            self._is_reading = True
            watched(self._run_state, "the keys", in_background("keys", self._read_keys))
        parts_done = int(_PROGRESS_PARTS * (event.done or 0))
        if event.title != self._title:
            hints = (
                [_HINTS[key] for key in event.keys]
                if event.done is None
                else ["The key is Enter."] * len(event.keys)
            )
            text = printable(" ".join([event.detail, *hints]))
            error_console().print(Text.assemble((f"{event.title}.", "bold"), f" {text}"))
        elif parts_done != self._parts_done:
            error_console().print(f"  {parts_done / _PROGRESS_PARTS:.0%}")
        self._title = event.title
        self._parts_done = parts_done

    def _read_keys(self) -> None:
        """Without Python's own buffer, whose lock would keep the program from ending."""
        while (typed := os.read(sys.stdin.fileno(), 256)) and not self._loop.is_closed():
            for line in typed.splitlines():
                if key := _KEYS.get(line.strip()[:1]):
                    asked = asyncio.run_coroutine_threadsafe(self._commands.ask(PressKey(key)), self._loop)
                    watched(self._run_state, "the keys", asked)
