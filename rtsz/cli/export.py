"""`rtsz export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rtsz.cli.console import print_result, say


def export(
    sessions: Annotated[
        list[Path], Argument(metavar="SESSION|STUDY", help="A folder that --record or --study wrote.")
    ],
    bids: Annotated[Path, Option(metavar="FOLDER", help="The BIDS folder to write, or to add to.")],
    subject: Annotated[
        list[str] | None,
        Option(
            metavar="LABEL", help="Whose it is; once for all, or once for each. Default: the folder's name."
        ),
    ] = None,
    group: Annotated[
        list[str] | None,
        Option(metavar="LABEL", help="The subject's class, such as control; once for all, or once for each."),
    ] = None,
    task: Annotated[
        str | None,
        Option(metavar="LABEL", help="What the subject did. Default: rest; a study tells its own."),
    ] = None,
    mains: Annotated[
        float | None, Option(min=1, max=1000, metavar="HZ", help="The mains frequency: 50 or 60.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="V|mV|uV|nV", help="Unit, if the stream did not state it.")
    ] = None,
) -> None:
    """Write recorded sessions, or a study, as a BIDS data set."""
    from rtsz.study.bids_export import ExportSettings, export_sessions
    from rtsz.study.folder import is_study

    for session, path in export_sessions(
        sessions, bids, ExportSettings(subject or (), group or (), task, mains, unit)
    ):
        say(f"{session}:")
        print_result(str(path))
    if not group and not any(map(is_study, sessions)):
        say(f"To train on it, fill in the column group of {bids / 'participants.tsv'}.")
