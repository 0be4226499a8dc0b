"""Guides a sitting in a terminal, and takes its keys. It writes to standard error, beside the result."""

import asyncio
import logging
import math
import os
import re
import sys
from collections import defaultdict

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from rtsz.files.text import printable
from rtsz.messages.commands import PressKey
from rtsz.messages.evoked import Key, ParadigmSittingResult, ParadigmStep
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.montage.electrodes import ROWS, side_of
from rtsz.progress import error_console
from rtsz.service.commands import Commands
from rtsz.service.outputs.base import ThreadedOutput
from rtsz.service.run_state import RunState
from rtsz.service.workers import in_background, watched
from rtsz.sitting.chime import play_chime
from rtsz.sitting.wording import CUES, FINISHED, STOPPED, contact_text

log = logging.getLogger(__name__)

_WIDTH = 72
_SAME_ROW = {"FT": "FC", "T": "C", "TP": "CP"}
_KEYS: dict[bytes, Key] = {b"+": "louder", b"-": "softer", b"": "go"}
_HINTS = {"softer": "- and Enter: softer.", "louder": "+ and Enter: louder.", "go": "Enter: go on."}
_PROGRESS_PARTS = 10


class CueOutput(ThreadedOutput[SittingProgress | SittingResult | ParadigmStep]):
    """On a terminal it draws the head and the time left, and sounds the cues. Into a file it writes lines.

    Beside the live scores it gives only a paradigm's steps. While there is a window, it leaves all to that.
    """

    name = "terminal"

    def __init__(self, run_state: RunState, commands: Commands, is_beside_scores: bool = False) -> None:
        self.takes = (ParadigmStep,) if is_beside_scores else (SittingProgress, SittingResult, ParadigmStep)
        self._commands = commands
        self._loop = asyncio.get_running_loop()
        self._console = error_console()
        self._live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._step: str | None = None  # or the title of a paradigm's
        self._advice: tuple[str, ...] | None = None
        self._parts_done = 0
        self._is_reading = False
        super().__init__(run_state)

    def deliver(self, event: SittingProgress | SittingResult | ParadigmStep) -> None:
        if self._run_state.has_dashboard:
            return
        if isinstance(event, SittingProgress):
            self._show_progress(event)
            return
        self._live.stop()
        if isinstance(event, ParadigmStep):
            self._show_step(event)
        elif self._step != "contact" and not isinstance(event, ParadigmSittingResult):
            self._say(*(FINISHED if event.finished else STOPPED), chime="end")

    def release(self) -> None:
        self._live.stop()

    def _show_progress(self, event: SittingProgress) -> None:
        if event.step != self._step:
            self._step = event.step
            title, detail = CUES[event.step]
            if event.step == "contact":
                self._say(title, detail)
            else:
                self._say(f"{title} ({event.duration_s:g} s)", detail, chime=event.step)
        if self._console.is_terminal:
            self._live.start()
            self._live.update(_picture(event), refresh=True)
        elif event.step == "contact" and event.contacts and event.advice != self._advice:
            self._advice = event.advice
            self._console.print(Text(printable(" ".join([f"{contact_text(event)}.", *event.advice]))))

    def _show_step(self, event: ParadigmStep) -> None:
        if event.keys and not self._is_reading and sys.stdin:
            self._is_reading = True
            watched(self._run_state, "the keys", in_background("keys", self._read_keys))
        parts_done = int(_PROGRESS_PARTS * (event.done or 0))
        if event.title != self._step:
            hints = [_HINTS[key] if event.done is None else "The key is Enter." for key in event.keys]
            self._say(event.title, printable(" ".join([event.detail, *hints])))
        elif parts_done != self._parts_done:
            self._console.print(f"  {parts_done / _PROGRESS_PARTS:.0%}")
        self._step = event.title
        self._parts_done = parts_done

    def _say(self, title: str, detail: str, chime: str | None = None) -> None:
        self._console.print(Text.assemble((f"{title}.", "bold"), f" {detail}"))
        if chime and self._console.is_terminal and play_chime(chime):
            self._console.bell()

    def _read_keys(self) -> None:
        """Without Python's own buffer, whose lock would keep the program from ending."""
        while (typed := os.read(sys.stdin.fileno(), 256)) and not self._loop.is_closed():
            for line in typed.splitlines():
                if key := _KEYS.get(line.strip()[:1]):
                    asked = asyncio.run_coroutine_threadsafe(self._commands.ask(PressKey(key)), self._loop)
                    watched(self._run_state, "the keys", asked)
        if not typed:
            log.warning(
                "Standard input is closed, so no key can be pressed here. Use a terminal or the window."
            )


def head_rows(electrodes: list[str]) -> list[list[str]]:
    """From the nose to the back, each from left to right."""
    rows = defaultdict[str, list[tuple[int, str]]](list)
    for name in electrodes:
        row = re.sub(r"(z|\d+h?)$", "", name)
        outwards = int(re.sub(r"\D", "", name) or 0)
        rows[_SAME_ROW.get(row, row)].append((-outwards if side_of(name) == "left" else outwards, name))
    return [[name for _, name in sorted(rows[row])] for row in ROWS if row in rows]


def _picture(progress: SittingProgress) -> RenderableType:
    done_s = progress.duration_s - progress.remaining_s
    bar = ProgressBar(progress.duration_s, done_s, width=_WIDTH)
    if progress.step != "contact":
        return Group(Text(f"{math.ceil(progress.remaining_s)} s left. {contact_text(progress)}."), bar)
    head = [Text("front".center(_WIDTH), "dim")]
    bad = progress.bad_electrodes
    for names in head_rows(list(progress.contacts)):
        cells = (
            Text(f"×{name}", "bold yellow") if name in bad else Text(f"●{name}", "cyan") for name in names
        )
        row = Text(" " * max(24 // len(names) - 1, 1)).join(cells)
        row.pad_left(max((_WIDTH - len(row)) // 2, 0))
        head.append(row)
    head.append(Text("back (● good, × bad)".center(_WIDTH), "dim"))
    advice = (Text(printable(line)) for line in progress.advice)
    return Group(Text(), *head, Text(), Text(f"{contact_text(progress)}.", "bold"), *advice, bar)
