"""`rtsz report`."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import collected_warnings, print_result
from rtsz.errors import RtszError
from rtsz.files.staging import temporary_folder
from rtsz.service.settings.options import ScoreOptions, SourceOptions

if TYPE_CHECKING:
    from rtsz.sources.sessions.reader import Session

log = logging.getLogger(__name__)


@options.grouped(without=("jsonl",))
def report(
    paths: Annotated[
        list[Path], Argument(metavar="SESSION...", help="A study, folders that --record wrote, or EEG files.")
    ],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="FILE.html",
            help="Default: report.html in the session or study, or else a page beside the first path.",
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        Option(
            "--csv",
            metavar="FILE.csv",
            help="The table of sittings, or of neurofeedback blocks. Default for several: beside the page.",
        ),
    ] = None,
    subject: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Whose it is; once for all, or once for each. Default: the folder's name."),
    ] = None,
    unblind: Annotated[
        bool, Option("--unblind", help="Let a session's page say whether its feedback was a sham.")
    ] = False,
    *,
    scores: ScoreOptions,
    source: SourceOptions,
) -> None:
    """Write one HTML page: of a session, a file, a study, several sittings or a course of neurofeedback.

    The options of `rtsz score` apply to files. A session is shown as it was live.
    """
    from rtsz.sources.sessions.reader import is_session, read_session
    from rtsz.study.folder import is_study
    from rtsz.study.scored_file import as_session

    with temporary_folder() as scratch:
        sessions = {
            path: read_session(path)
            if is_session(path)
            else as_session(path, source.overrides, scores.models, Path(scratch, str(number)))
            for number, path in enumerate(paths)
            if not is_study(path)
        }
        is_single = len(paths) == len(sessions) == 1
        is_course = len(sessions) == len(set(paths)) and any(
            any(each.feedback(bool)) for each in sessions.values()
        )
        page = out or _usual_page(paths, is_course)
        csv = csv or (None if is_single else page.parent / f"{page.stem}.csv")
        if csv and csv.resolve() == page.resolve():
            raise RtszError(
                f"The page and the table would both be {page}. Give --out a name that ends in .html."
            )
        if csv and is_course:
            from rtsz.reports.course import write_course_report

            write_course_report(list(sessions.values()), None if is_single else page, csv)
        elif csv:
            _write_sittings(paths, subject or (), sessions, None if is_single else page, csv)
        if is_single:
            from rtsz.reports.session import write_session_report

            write_session_report(sessions[paths[0]], page, unblind)
    for written in filter(None, (page, csv)):
        print_result(str(written))


def _usual_page(paths: Sequence[Path], is_course: bool) -> Path:
    from rtsz.reports.course import COURSE_FILE
    from rtsz.reports.session import REPORT_FILE
    from rtsz.sources.sessions.layout import MANIFEST_FILE

    first = paths[0].parent if paths[0].name == MANIFEST_FILE else paths[0]
    if len(paths) == 1:
        return first / REPORT_FILE if first.is_dir() else first.with_name(f"{first.stem}-{REPORT_FILE}")
    beside = (first.resolve() if first.name in ("", "..") else first).parent
    return beside / (COURSE_FILE if is_course else "sittings.html")


def _write_sittings(
    paths: Sequence[Path],
    subjects: Sequence[str],
    opened: "dict[Path, Session]",
    page: Path | None,
    csv: Path,
) -> None:
    from rtsz.files.spreadsheet import check_csv_path, write_csv
    from rtsz.reports.page import check_report_path
    from rtsz.reports.study import write_study_report
    from rtsz.study.recordings import gather, sittings_of
    from rtsz.study.results import FIRST_COLUMNS, read_rows, table_of

    check_csv_path(csv, FIRST_COLUMNS[:6])
    if page:
        check_report_path(page)
    rows = []
    with collected_warnings() as warnings:
        for recorded in gather(paths, subjects):
            file = opened.get(recorded.folder)
            try:
                for session in [file] if file and file.recording.format else sittings_of(recorded):
                    rows += read_rows(recorded, session)
            except RtszError as error:  # one damaged recording must not cost the table
                log.warning("%s is left out. %s", recorded.folder.name, error)
    if not rows:
        raise RtszError(f"{paths[0]} holds no recording yet. Record one with `rtsz measure --study`.")
    write_csv(csv, *table_of(rows))
    if page:
        # A folder's path says more about the computer than a shared report should.
        for parent in {row.recorded.folder.parent for row in rows} - {Path()}:
            warnings = [text.replace(f"{parent}{os.sep}", "") for text in warnings]
        title = f"Study {paths[0].resolve().name}" if len(paths) == 1 else f"{len(rows)} sittings"
        write_study_report(title, rows, warnings, page, csv.name)
