"""`rtsz monitor`, `rtsz measure` and `rtsz demo`."""

import signal
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from rtsz.cli import options, sitting
from rtsz.cli.console import say, start_logging
from rtsz.errors import RtszError
from rtsz.files.json_lines import STANDARD_OUTPUT
from rtsz.messages.public import NOTICE
from rtsz.service.settings import Settings
from rtsz.service.settings.options import SittingOptions

if TYPE_CHECKING:
    from rtsz.service.launch import Results
    from rtsz.sources.lsl.player import Player


@options.grouped()
def monitor(*, settings: Settings) -> None:
    """Score live LSL streams: dashboard, MQTT and Prometheus."""
    with _starting(settings):
        _run(settings, None)


@options.grouped(without=("all", "protocol", "sham", "tone", "continue_from"))
def measure(*, steps: SittingOptions, settings: Settings) -> None:
    """Guide one person through a sitting, and give its result.

    It checks the electrodes, and then cues open and closed eyes, or plays the sounds of --paradigm. A
    recording gets a report too.
    """
    _check_sitting(settings, steps)
    with _starting(settings):
        _run_sitting(settings, None, steps)


@options.grouped(without=("board", "port"))
def demo(
    file: Annotated[
        Path | None, Argument(metavar="FILE", help="A recording to play. Default: endless synthetic EEG.")
    ] = None,
    speed: options.Speed = 1.0,
    loop: options.Loop = False,
    measures: Annotated[
        bool, Option("--measure", help="Run a guided sitting. The synthetic person follows its cues.")
    ] = False,
    *,
    steps: SittingOptions,
    settings: Settings,
) -> None:
    """Play a recording and monitor it, with every model that fits.

    It takes the options of `rtsz monitor`, but for --stream and --all.
    """
    if settings.streams or settings.follow_all or settings.board:
        raise RtszError(
            "The demo follows its own stream. For --stream, --all and --board, use `rtsz monitor`."
        )
    if measures:
        _check_sitting(settings, steps)
    elif steps.model_fields_set:
        raise RtszError("--open-s, --closed-s, --skip-contact and --json belong to a sitting. Add --measure.")
    with _starting(settings):
        from rtsz.service.demo import prepare_demo

        say("Loading the models.")
        if measures:
            _run_sitting(*prepare_demo(settings, file, speed, loop, every_model=False), steps)
        else:
            _run(*prepare_demo(settings, file, speed, loop))


@contextmanager
def _starting(settings: Settings) -> Iterator[None]:
    with suppress(KeyboardInterrupt):  # before the monitor runs and takes the signals itself
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        from rtsz.sources.lsl.library import pylsl

        start_logging(settings.verbose)
        pylsl(settings.network, settings.verbose)
        yield


def _check_sitting(settings: Settings, steps: SittingOptions) -> None:
    if settings.follows_several or settings.protocol or settings.continue_from:
        raise RtszError(
            "A sitting is of one stream, without neurofeedback. Give one --stream and no protocol."
        )
    if steps.as_json and settings.jsonl == STANDARD_OUTPUT:
        raise RtszError("--json and --jsonl - would both write to standard output. Give --jsonl a file.")


def _run_sitting(settings: Settings, player: "Player | None", steps: SittingOptions) -> None:
    from rtsz.service.launch import Results

    results = Results(first_ends_run=steps.as_json)
    try:
        _run(settings, player, steps, results)
    finally:  # a full disk must not cost the result
        for each in results.sittings:
            sitting.print_sitting(each.result, each.visit, steps.as_json)
    if not results.sittings:
        raise RtszError(
            "No sitting took place: it ended before the first sample. Start the stream, and try again."
        )
    folders = {settings.record, *(each.folder for each in results.sittings)}
    for folder in sorted(filter(None, folders)):
        sitting.write_reports(folder)


def _run(
    settings: Settings,
    player: "Player | None",
    steps: SittingOptions | None = None,
    results: "Results | None" = None,
) -> None:
    from rtsz.sources.lsl.discovery import look

    # Looking takes a second of waiting, which the loading can use.
    with ThreadPoolExecutor(1) as pool:
        first_look = pool.submit(look)
        from rtsz.service.launch import run_monitor
        from rtsz.service.plan import make_plan, plan_sitting

        plan = make_plan(settings)
    if steps:
        plan = plan.with_first_sitting(plan_sitting(steps))
    say(NOTICE)
    run_monitor(plan, first_look.result(), player, results)
