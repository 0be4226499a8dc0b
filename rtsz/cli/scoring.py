"""`rtsz score`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, say
from rtsz.cli.long_running import Jobs, long_command
from rtsz.errors import RtszError
from rtsz.files.staging import temporary_folder
from rtsz.messages.public import NOTICE
from rtsz.service.settings.options import ScoreOptions, SourceOptions

if TYPE_CHECKING:
    from rich.progress import Progress

    from rtsz.cli.batch import Scored


@options.grouped()
@long_command()
def score(
    files: Annotated[list[Path], Argument(metavar="FILE", help="EEG files, or recorded sessions.")],
    as_json: options.AsJson = False,
    features: Annotated[
        Path | None,
        Option(metavar="FILE.csv", help="Also write each hop's band powers, spike rates and correlations."),
    ] = None,
    age: Annotated[
        float | None,
        Option(
            min=0, max=130, metavar="YEARS", help="Shipped models warn under 12, and give no score under 10."
        ),
    ] = None,
    jobs: Jobs = None,
    *,
    scores: ScoreOptions,
    source: SourceOptions,
) -> None:
    """Score recordings, as the monitor would live. A session brings its own models and channels.

    Many files are scored on all cores, and their results come in the order given.
    """
    from rtsz.cli.batch import Batch, loaded_models, score_files
    from rtsz.cli.feature_table import check_table_path, write_table
    from rtsz.files.json_lines import STANDARD_OUTPUT, JsonLinesFile
    from rtsz.progress import progress_bars

    jsonl = scores.jsonl
    batch = Batch(files, source.overrides, scores.models, age, jobs)
    # A bad one stops everything, with one message.
    named = loaded_models(batch.models) if batch.models else []
    records: dict[str, str] = {}
    done = failures = 0
    parts = []
    with ExitStack() as stack:
        if features:
            check_table_path(features, jsonl)
            batch = replace(batch, features_folder=Path(stack.enter_context(temporary_folder())))
        lines = stack.enter_context(closing(JsonLinesFile(jsonl))) if jsonl else None
        bars = stack.enter_context(progress_bars())
        task = bars.add_task(files[0].name if len(files) == 1 else f"{len(files)} files", total=len(files))
        outcomes = score_files(batch, lines, lambda share: bars.update(task, completed=done + share))
        stack.enter_context(closing(outcomes))
        for path, outcome in zip(files, outcomes, strict=True):
            if (part := batch.features_part(done)) and not isinstance(outcome, RtszError):
                parts.append((path, part))
            done += 1
            bars.update(task, completed=done)
            with _out_of_the_way(bars):
                if isinstance(outcome, RtszError):
                    failures += 1
                    _print_failure(path, outcome, as_json)
                    continue
                records |= outcome.records
                if as_json:
                    notes = {"record": outcome.records[outcome.result.model], "warning": outcome.caution}
                    print_json({"file": str(path)} | outcome.result.to_message() | notes)
                else:
                    (say if jsonl == STANDARD_OUTPUT else print_result)(_describe(path, outcome))
        if features and parts:
            write_table(features, parts)
    if failures < len(files):
        for name, record in records.items():
            say(f"{name}: {record}")
        for each in named:
            if each.classes.second != "patient":
                say("For {}, 0 means like the {} and 1 like the {}.".format(each.name, *each.classes.plurals))
        say(NOTICE)
    if failures:
        raise Exit(2)


@contextmanager
def _out_of_the_way(bars: "Progress") -> Iterator[None]:
    """Results go to the same terminal by another way, and would be printed through the bar."""
    is_shared = sys.stdout.isatty() and not bars.disable
    if is_shared:
        bars.stop()
    yield
    if is_shared:
        bars.start()


def _print_failure(path: Path, error: RtszError, as_json: bool) -> None:
    """With --json it gets its line too, so that a reader keeps its place among the files."""
    say(f"Error: {error}")
    if as_json:
        nothing = dict.fromkeys(("model", "likelihood", "usable_fraction"))
        failure = {"state": "error", "error": str(error), "code": "unreadable", "reason": str(error)}
        print_json({"file": str(path)} | failure | nothing)


def _describe(path: Path, scored: "Scored") -> str:
    result = scored.result
    line = f"{path}{' (synthetic)' if result.synthetic else ''}: {result.model} "
    if result.likelihood is None or result.interval is None:
        line += f"gives no score ({result.state}: {result.reason})"
    else:
        line += (
            f"{result.likelihood:.2f} (95% interval {result.interval[0]:.2f}-{result.interval[1]:.2f}), "
            f"from {result.usable_fraction:.0%} of the {'trials' if scored.is_of_trials else 'windows'}"
        )
    for name, other in result.others.items():
        value = f"no score ({other.reason})" if other.likelihood is None else f"{other.likelihood:.2f}"
        line += f"\n  {name}: {value}"
    return f"{line}\n  Warning: {scored.caution}" if scored.caution else line
