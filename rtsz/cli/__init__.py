"""The command line. A command imports its machinery when it runs, so that `--help` is quick."""

import atexit
import copy
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from rtsz.cli import (
    data,
    evoked,
    export,
    inspection,
    models,
    monitoring,
    report,
    scoring,
    streaming,
    study,
    training,
)
from rtsz.cli.console import say, start_logging
from rtsz.errors import RtszError

app = typer.Typer(
    help="Real-time EEG monitor with a rolling schizophrenia-likelihood score. A research tool, not a "
    "diagnosis. Start with `rtsz demo`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    monitoring.demo,
    monitoring.measure,
    monitoring.monitor,
    streaming.streams,
    streaming.replay,
    streaming.connect,
    inspection.inspect,
    scoring.score,
    evoked.evoked,
    report.report,
    export.export,
    models.models,
    training.train,
    training.evaluate,
    training.compare,
):
    app.command(command.__name__)(command)
app.add_typer(study.app, name="study")
app.add_typer(data.app, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rtsz {version('rtsz')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
    trust: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PACKAGE", help="Let models load this package's code. It goes before the command."
        ),
    ] = None,
) -> None:
    start_logging()
    if trust:  # in the environment, so that worker processes have it too
        os.environ["RTSZ_TRUST"] = ",".join([*trust, os.environ.get("RTSZ_TRUST", "")])


def _narrowed_app() -> typer.Typer:
    """Typer builds every command before it runs one, so it is shown only the one that is named."""
    narrowed = copy.copy(app)
    named = [each for each in app.registered_commands if each.name in sys.argv[1:2]]
    narrowed.registered_commands = named or app.registered_commands
    return narrowed


def main() -> None:
    # Our matrices are small: a pool of BLAS threads would only spin and fight the streams for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Walking the libraries' objects while they load, and again at exit, would be a third of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break, with which a program on Windows asks its child to end
        signal.signal(signal.SIGBREAK, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        _narrowed_app()(prog_name="rtsz")
    except RtszError as error:
        say(f"Error: {error}")
        sys.exit(2)
