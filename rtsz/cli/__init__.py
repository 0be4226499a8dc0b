"""The command line. A command imports its machinery when it runs, so that `--help` is quick."""

import atexit
import gc
import os
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from rtsz.cli.console import say, start_logging
from rtsz.errors import RtszError

# Each command's module, in the order of `--help`.
_COMMANDS = {
    "demo": "monitoring",
    "measure": "monitoring",
    "monitor": "monitoring",
    "streams": "streaming",
    "replay": "streaming",
    "connect": "streaming",
    "inspect": "inspection",
    "score": "scoring",
    "evoked": "evoked",
    "report": "report",
    "export": "export",
    "models": "models",
    "train": "training",
    "evaluate": "training",
    "compare": "training",
}
_GROUPS = ("study", "data")  # of commands, each in a module of its name


def make_app(first_word: str = "") -> typer.Typer:
    """If the word is a command, the others are left out, since Typer would build them all to run one."""
    app = typer.Typer(
        help="Real-time EEG monitor with a rolling schizophrenia-likelihood score. A research tool, not a "
        "diagnosis. Start with `rtsz demo`.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    for name in [first_word] if first_word in _COMMANDS else _COMMANDS:
        app.command(name)(getattr(import_module(f"rtsz.cli.{_COMMANDS[name]}"), name))
    for name in _GROUPS:
        app.add_typer(import_module(f"rtsz.cli.{name}").app, name=name)
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has every command."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return make_app()


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rtsz {version('rtsz')}")
        raise typer.Exit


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


def main() -> None:
    # Our matrices are small: a pool of BLAS threads would only spin and fight the streams for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Walking the libraries' objects while they load, and again at exit, would be a third of a short run.
    gc.set_threshold(400_000)
    atexit.register(gc.freeze)
    if hasattr(signal, "SIGBREAK"):  # Ctrl-Break, with which a program on Windows asks its child to end
        signal.signal(signal.SIGBREAK, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        make_app("".join(sys.argv[1:2]))(prog_name="rtsz")
    except RtszError as error:
        say(f"Error: {error}")
        sys.exit(2)
