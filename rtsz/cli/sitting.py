"""The printed result of a guided sitting."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from rtsz.cli.console import print_json, print_result, say
from rtsz.cli.evoked import print_evoked
from rtsz.messages.evoked import EvokedResult, ParadigmSittingResult
from rtsz.messages.sitting import SittingResult
from rtsz.sitting import wording

if TYPE_CHECKING:
    from rtsz.study.visit import Visit

_WIDTH = 100
_NAME_WIDTH = 16
_VALUE_WIDTH = 11
_SCALE_CELLS = 51


def print_sitting(result: SittingResult, visit: "Visit | None", as_json: bool) -> None:
    if as_json:
        print_json(result.to_message() | ({"subject": visit.subject, "visit": visit.visit} if visit else {}))
        return
    name = visit.title if visit else result.stream
    print_result(f"\nSitting of {name}{' (synthetic)' if result.synthetic else ''}\n")
    if isinstance(result, ParadigmSittingResult):
        _print_paradigm(result)
        return
    if result.likelihood is None:
        _print_row("Likelihood", f"none. {wording.sentence(result.reason)}")
    else:
        text = wording.likelihood_text(result.likelihood, result.interval)
        _print_row("Likelihood", f"{text}, by {result.model} with closed eyes")
        _print_scales(result, result.likelihood)
        _print_row("", wording.model_note(result))
    for figure in wording.figures(result):
        _print_row(f"{figure.name:<{_NAME_WIDTH}}{figure.value:<{_VALUE_WIDTH}}", figure.note)
    if result.others:
        _print_row("Other models", wording.others_text(result))
    print_result(f"\n{textwrap.fill(wording.meaning(result), _WIDTH)}")


def write_reports(folder: Path) -> None:
    """Of each part of the recording that holds a sitting."""
    from rtsz.reports.session import REPORT_FILE, write_session_report
    from rtsz.sources.sessions.reader import read_session

    logs = [*folder.rglob(SittingResult.log_file), *folder.rglob(EvokedResult.log_file)]
    for part in sorted({path.parent for path in logs}):
        write_session_report(read_session(part), part / REPORT_FILE)
        say(f"The report is in {part / REPORT_FILE}")


def _print_paradigm(result: ParadigmSittingResult) -> None:
    if finding := wording.paradigm_finding(result):
        print_result(textwrap.fill(finding, _WIDTH))
    if not (result.finished or result.code == "stopped_early"):
        print_result("It was stopped before its end.")
    if result.evoked:
        print_evoked(result.evoked, as_json=False)


def _print_row(name: str, text: str) -> None:
    name = name.ljust(_NAME_WIDTH)
    print_result(textwrap.fill(text, _WIDTH, initial_indent=name, subsequent_indent=" " * len(name)) or name)


def _print_scales(result: SittingResult, likelihood: float) -> None:
    low, high = result.interval or (likelihood, likelihood)
    rows = [("this sitting", _scale((low, low, likelihood, high, high), "O"))]
    if result.spread:
        rows += [
            (name, _scale(group, "|")) for name, group in zip(result.classes, result.spread, strict=True)
        ]
    for name, scale in rows:
        print_result(f"  {name[: _NAME_WIDTH - 3]:<{_NAME_WIDTH - 2}}0 {scale} 1")
    if result.spread:
        _print_row("", "Of the people that the model learnt from, === holds half and --- nine in ten.")


def _scale(percentiles: tuple[float, ...], middle: str) -> str:
    least, lower, median, upper, most = (round(value * (_SCALE_CELLS - 1)) for value in percentiles)
    return "".join(
        middle if cell == median else "=" if lower <= cell <= upper else "-" if least <= cell <= most else " "
        for cell in range(_SCALE_CELLS)
    )
