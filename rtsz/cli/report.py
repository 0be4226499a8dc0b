"""`rtsz report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtsz.cli.console import print_result
from rtsz.errors import RtszError


def report(
    sessions: Annotated[list[Path], Argument(metavar="SESSION...", help="Folders that --record wrote.")],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="FILE.html",
            help="Default: report.html in the session, or for a course course.html beside its first session.",
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        Option(
            "--csv",
            metavar="FILE.csv",
            help="The table of the neurofeedback blocks. Default for a course: beside the page.",
        ),
    ] = None,
    unblind: Annotated[
        bool, Option("--unblind", help="Let a session's page say whether its feedback was a sham.")
    ] = False,
) -> None:
    """Write the report of a session, or of a course of neurofeedback sessions, as one HTML page."""
    from rtsz.sources.sessions.reader import read_session

    recorded = [read_session(each) for each in sessions]  # so that a wrong path does not wait for Matplotlib

    from rtsz.reports.course import COURSE_FILE, write_course_report
    from rtsz.reports.session import REPORT_FILE, write_session_report

    folder = recorded[0].folder
    if len(recorded) == 1:
        path = out or folder / REPORT_FILE
    else:
        path = out or (folder.resolve() if folder.name in ("", "..") else folder).parent / COURSE_FILE
        csv = csv or path.parent / f"{path.stem}.csv"
    if csv and csv.resolve() == path.resolve():
        raise RtszError(f"The page and the table would both be {path}. Give --out a name that ends in .html.")
    if csv:
        write_course_report(recorded, path if len(recorded) > 1 else None, csv)
    if len(recorded) == 1:
        write_session_report(recorded[0], path, unblind)
    for written in filter(None, (path, csv)):
        print_result(str(written))
