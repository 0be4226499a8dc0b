"""`rtsz report`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import print_result
from rtsz.errors import RtszError
from rtsz.files.staging import temporary_folder
from rtsz.service.settings.options import ScoreOptions, SourceOptions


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
    from rtsz.reports.course import write_course_report
    from rtsz.reports.session import write_session_report
    from rtsz.reports.study import write_study_report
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
            write_course_report(list(sessions.values()), None if is_single else page, csv)
        elif csv:
            write_study_report(paths, subject or (), sessions, None if is_single else page, csv)
        if is_single:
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
