"""`rtsz evoked`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, say
from rtsz.errors import RtszError
from rtsz.messages.evoked import NO_NORMS, EvokedResult
from rtsz.messages.public import NOTICE
from rtsz.service.settings.options import SourceOptions
from rtsz.service.settings.paradigm import ParadigmOptions


@options.grouped()
def evoked(
    files: Annotated[list[Path], Argument(metavar="FILE", help="One person's runs: EEG files or sessions.")],
    as_json: options.AsJson = False,
    csv: Annotated[Path | None, Option(metavar="FILE.csv", help="Write a row for each measure.")] = None,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report with charts.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE-ave.fif", help="Write the averages for MNE.")] = None,
    *,
    chosen: ParadigmOptions,
    source: SourceOptions,
) -> None:
    """Average the responses to marked stimuli, and measure them with 95% intervals.

    A session brings its own paradigm.
    """
    from rtsz.evoked import export
    from rtsz.evoked.loading import PARADIGM_FILE, shipped_paradigms
    from rtsz.evoked.recordings import measure_recordings
    from rtsz.files.spreadsheet import check_csv_path
    from rtsz.reports.page import check_report_path
    from rtsz.sources.opening import open_recording

    stored = files[0] / PARADIGM_FILE
    if (paradigm := chosen.load_paradigm(stored if os.path.isfile(stored) else None)) is None:  # noqa: PTH113 (never raises)
        raise RtszError(f"Give --paradigm: one of {', '.join(shipped_paradigms())}, or your own .toml file.")
    if csv:
        check_csv_path(csv, export.COLUMNS)
    if report:
        check_report_path(report)
    if out:
        export.check_averages_path(out)
    result = measure_recordings([open_recording(path, source.overrides) for path in files], paradigm)
    print_evoked(result, as_json)
    if csv:
        export.write_measures(result, csv)
    if report:
        from rtsz.reports.evoked import write_evoked_report

        write_evoked_report(result, paradigm, [str(path) for path in files], report)
    if out:
        export.write_averages(result, out)


def print_evoked(result: EvokedResult, as_json: bool) -> None:
    if as_json:
        print_json(result.to_message())
    else:
        print_result("\n".join(result.lines()))
    if result.advice:
        say(result.advice)
    say(f"{NOTICE} {NO_NORMS}")
