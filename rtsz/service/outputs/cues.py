"""Guides a sitting in a terminal. Everything goes to standard error, since the result has standard output."""

import math
import re
from collections import defaultdict

from rich.console import Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from rtsz.files.text import printable
from rtsz.messages.evoked import ParadigmSittingResult, ParadigmStep
from rtsz.messages.sitting import SittingProgress, SittingResult
from rtsz.montage.electrodes import ROWS, side_of
from rtsz.progress import error_console
from rtsz.service.outputs.base import ThreadedOutput
from rtsz.service.run_state import RunState
from rtsz.sitting.chime import play_chime
from rtsz.sitting.wording import CUES, FINISHED, STOPPED, contact_text

_WIDTH = 72
_SAME_ROW = {"FT": "FC", "T": "C", "TP": "CP"}


class CueOutput(ThreadedOutput[SittingProgress | SittingResult | ParadigmStep]):
    """On a terminal it draws the head and the time left, and sounds the cues. Into a file it writes lines."""

    name = "terminal"
    takes = (SittingProgress, SittingResult, ParadigmStep)

    def __init__(self, run_state: RunState) -> None:
        self._console = error_console()
        self._live = Live(console=self._console, auto_refresh=False, transient=True, redirect_stdout=False)
        self._step: str | None = None
        self._advice: tuple[str, ...] | None = None
        super().__init__(run_state)

    def deliver(self, event: SittingProgress | SittingResult | ParadigmStep) -> None:
        if isinstance(event, ParadigmStep | ParadigmSittingResult):  # a paradigm has cues of its own
            self._live.stop()
            return
        if isinstance(event, SittingResult):
            self._live.stop()
            if self._step != "contact":
                self._cue("end", *(FINISHED if event.finished else STOPPED))
            return
        if event.step != self._step:
            self._step = event.step
            length = "" if event.step == "contact" else f" ({event.duration_s:g} s)"
            self._cue(event.step, CUES[event.step].title + length, CUES[event.step].detail)
        if self._console.is_terminal:
            self._live.start()
            self._live.update(_picture(event), refresh=True)
        elif event.step == "contact" and event.contacts and event.advice != self._advice:
            self._advice = event.advice
            self._console.print(Text(printable(" ".join([f"{contact_text(event)}.", *event.advice]))))

    def release(self) -> None:
        self._live.stop()

    def _cue(self, cue: str, title: str, detail: str) -> None:
        self._console.print(Text.assemble((f"{title}.", "bold"), f" {detail}"))
        if self._console.is_terminal and cue != "contact" and play_chime(cue):
            self._console.bell()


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
