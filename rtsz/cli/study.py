"""`rtsz study`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from rtsz.cli.console import print_result, print_table, say

app = Typer(
    help="Start a study, allot real or sham feedback, and unblind.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_Folder = Annotated[Path, Argument(metavar="STUDY", help="The study's folder.")]


@app.command()
def new(folder: _Folder) -> None:
    """Start a study, to fill in its list of people beforehand. --study also starts one."""
    from rtsz.study.folder import PEOPLE_FILE, Study

    print_result(str(Study.create(folder).folder / PEOPLE_FILE))


@app.command()
def allot(
    folder: _Folder,
    seed: Annotated[int | None, Option(min=0, help="Fixes the order. Default: a random one.")] = None,
    block: Annotated[
        int, Option(min=2, max=100, help="Half of each block of this many people get sham.")
    ] = 4,
) -> None:
    """From now on, give each person real or sham feedback, and hide which."""
    from rtsz.study.allotment import start_allotting
    from rtsz.study.folder import Study

    start_allotting(Study.create(folder).folder, seed, block)
    say(f"Each person gets an arm at their first feedback, in blocks of {block}.")


@app.command()
def unblind(folder: _Folder) -> None:
    """Show each person's arm, here and in every later report. The study records when this was done."""
    from rtsz.study import allotment

    print_table(
        ("subject", "arm"), ((subject, str(arm)) for subject, arm in allotment.unblind(folder).items())
    )
