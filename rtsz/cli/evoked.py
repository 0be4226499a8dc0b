"""`rtsz evoked`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, say
from rtsz.errors import RtszError
from rtsz.messages.evoked import NO_NORMS, EvokedResult
from rtsz.messages.public import NOTICE
from rtsz.service.settings.options import ParadigmOptions, SourceOptions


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
    from rtsz.evoked.loading import shipped_paradigms
    from rtsz.evoked.recordings import measure_recordings
    from rtsz.files.spreadsheet import check_csv_path
    from rtsz.reports.page import check_report_path
    from rtsz.sources.opening import open_recording

    paradigm = chosen.load_paradigm(None if chosen.paradigm else _stored_paradigm(files))
    if paradigm is None:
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


def _stored_paradigm(files: list[Path]) -> Path | None:
    """Another paradigm begins another part of a session, and may use the same markers."""
    from rtsz.evoked.loading import PARADIGM_FILE
    from rtsz.files.text import read_text
    from rtsz.sources.sessions.reader import is_session, read_parts

    paths = [part.folder / PARADIGM_FILE for file in files if is_session(file) for part in read_parts(file)]
    distinct = list({read_text(path): path for path in paths if path.is_file()}.values())
    if len(distinct) > 1:
        raise RtszError(
            f"{distinct[0].parent} and {distinct[1].parent} ran different paradigms. `rtsz report` shows "
            "each on its own, and --paradigm pools all their trials."
        )
    return distinct[0] if distinct else None
