"""`rtsz train`, `rtsz evaluate` and `rtsz compare`. Each calls the Python function of its name."""

import re
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, say
from rtsz.cli.long_running import Jobs, long_command
from rtsz.errors import RtszError
from rtsz.messages.public import NOTICE, SCHEMA
from rtsz.service.settings.options import (
    Names,
    Options,
    ParadigmOptions,
    SourceOptions,
    flag,
    split_names,
    switch,
)

if TYPE_CHECKING:
    from rtsz.research.cohort import Cohort

_METHOD_HELP = "One that `rtsz models` lists, an installed plug-in's, or your own as package:name."
_Cohorts = Annotated[
    list[Path],
    Argument(
        metavar="COHORT",
        help="A cohort.csv (path,subject,label,site), a study, a BIDS folder, or a folder of class folders.",
    ),
]
_Method = Annotated[
    str | None, Option(metavar="NAME", help=f"{_METHOD_HELP} Default: portable; with --paradigm, evoked.")
]
_Split = Annotated[
    Literal["kfold", "subject", "site", "window"] | None,
    Option(
        help="kfold (default): stratified folds of subjects. subject, site: leave one out. "
        "window: LEAKY, only to show how much a random split of windows inflates the figures."
    ),
]


class CohortOptions(ParadigmOptions):
    """What train, evaluate and compare share."""

    test: Names = flag("COHORT", "Measure on this other cohort, which trains nothing.", repeats=True)
    classes: Names = flag("FIRST,SECOND", "The two labels to tell apart. 1 means SECOND.", split=split_names)
    label_column: str | None = flag("NAME", "The column of the labels. Default: label; in BIDS, group.")
    task: Names = flag(
        "NAME", "The task to use. Repeatable. Default: rest, or that of --paradigm.", repeats=True
    )
    band: str = flag(
        "LOW-HIGH",
        "The band in Hz. Default: 1-24; above that a model tends to learn the amplifier.",
        default="1-24",
    )
    folds: int = flag("N", "Folds of the cross-validation. Default: 5.", default=5, ge=2)
    repeats: int | None = flag("N", "Repeats of the cross-validation. Default: 5; 1 if slow or large.", ge=1)
    seed: int = flag("N", "The same seed gives the same result.", default=0, ge=0, lt=2**31)
    single_trials: str | None = flag(
        "CONDITION", "With --paradigm: learn from these trials, and not from the averages."
    )
    cluster: str | None = flag("tcp://HOST:PORT", "Fit the folds on this Dask scheduler.")

    def arguments(self) -> dict[str, Any]:
        if not (band := re.fullmatch(r"\s*(\d*\.?\d+)\s*[-,: ]\s*(\d*\.?\d+)\s*", self.band)):
            raise RtszError(f"--band {self.band} is no band. Give its edges in Hz, such as --band 1-24.")
        same = self.model_dump(include={"folds", "repeats", "seed", "cluster", "single_trials"})
        same["paradigm"] = self.load_paradigm()
        return same | {"test": self.test or None, "band_hz": (float(band[1]), float(band[2]))}

    def read(self, cohorts: list[Path], source: SourceOptions) -> "Cohort":
        from rtsz.research.cohort import cohort_of, selection_of

        selection = selection_of(self.classes, self.label_column, self.task)
        return cohort_of(cohorts, replace(selection, paradigm=self.load_paradigm()), source.overrides)


class MethodOptions(Options):
    """What concerns one method."""

    head: str | None = flag("NAME", "The classifier, for a method that has a choice.")
    tune: bool = switch("siamese: Bayesian optimisation inside the training folds.")
    fine_tune: bool = switch("resnet: train the ImageNet weights too.")
    option: Names = flag(
        "NAME=VALUE", "Another option of the method; see its card. Repeatable.", repeats=True
    )
    healthy: Names = flag(
        "LIST", "Count false alarms on these recordings (path,set,subject,group,eyes).", repeats=True
    )
    permutations: int = flag(
        "N", "Give the AUC a p-value, from training anew on N shuffles of the labels.", default=0, ge=0
    )

    def arguments(self) -> dict[str, Any]:
        chosen = {name.replace("-", "_"): value for name, value in _pairs("--option", self.option).items()}
        chosen |= self.model_dump(include={"head", "tune", "fine_tune"}, exclude_defaults=True)
        return {"options": chosen, "healthy": self.healthy or None, "permutations": self.permutations}


@options.grouped()
@long_command()
def train(
    cohorts: _Cohorts,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the model bundle.")],
    method: _Method = None,
    credit: Annotated[
        list[str] | None,
        Option(metavar="SITE=TEXT", help="Whose data a site's is, for the card. Repeatable."),
    ] = None,
    figures: Annotated[bool, Option(help="Cross-validate the model for its card.")] = True,
    shipped: Annotated[bool, Option("--shipped", hidden=True, help="Tell our tuning on the card.")] = False,
    jobs: Jobs = None,
    *,
    shared: CohortOptions,
    own: MethodOptions,
    source: SourceOptions,
) -> None:
    """Train a model on labelled recordings, and write its bundle."""
    from rtsz.research import functions
    from rtsz.scoring.bundles.storage import check_destination
    from rtsz.training.card import with_history
    from rtsz.training.summary import training_text

    check_destination(out)
    arguments = shared.arguments() | own.arguments()
    arguments["credits"] = _pairs("--credit", credit)
    model = functions.train(shared.read(cohorts, source), method, figures=figures, jobs=jobs, **arguments)
    if shipped:
        model.card = with_history(model.card, model.trained.method)
    model.save(out)
    print_result(training_text(model.manifest))
    say(f"Wrote the model. Use it with --model {shlex.quote(str(out))}")


@options.grouped()
@long_command()
def evaluate(
    cohorts: _Cohorts,
    method: _Method = None,
    split: _Split = None,
    shuffle_labels: Annotated[
        bool,
        Option("--shuffle-labels", help="Sanity check: learn shuffled labels too, which must give chance."),
    ] = False,
    equipment_check: Annotated[
        bool, Option(help="Sanity check: warn if 45-63 Hz alone separates the groups.")
    ] = True,
    as_json: options.AsJson = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report with charts.")] = None,
    jobs: Jobs = None,
    *,
    shared: CohortOptions,
    own: MethodOptions,
    source: SourceOptions,
) -> None:
    """Measure a method on people that it has not seen."""
    from rtsz.research import functions

    if report:
        from rtsz.reports.page import check_report_path

        check_report_path(report)
    arguments = shared.arguments() | own.arguments()
    arguments |= {"shuffle_labels": shuffle_labels, "equipment_check": equipment_check}
    result = functions.evaluate(shared.read(cohorts, source), method, split=split, jobs=jobs, **arguments)
    if as_json:
        print_json(result.to_message())
    else:
        print_result(result.summary())
    say(NOTICE)
    if report:
        result.write_report(report)
        say(f"Wrote {report}")


@options.grouped()
@long_command()
def compare(
    cohorts: _Cohorts,
    method: Annotated[
        list[str],
        Option(metavar="NAME", help=f"Twice or more; each is set against the first. {_METHOD_HELP}"),
    ],
    split: _Split = None,
    as_json: options.AsJson = False,
    jobs: Jobs = None,
    *,
    shared: CohortOptions,
    source: SourceOptions,
) -> None:
    """Measure methods on the same folds, and test whether their AUCs differ."""
    from rtsz.research import functions
    from rtsz.scoring.methods import create_method

    if len(method) < 2:
        raise RtszError("There is nothing to compare. Give --method twice or more.")
    arguments = shared.arguments()
    if 1 in [create_method(name, {}).evaluation_repeats for name in method]:
        arguments["repeats"] = shared.repeats or 1
    cohort = shared.read(cohorts, source)
    first, *others = (
        functions.evaluate(cohort, name, split=split, jobs=jobs, **arguments) for name in method
    )
    comparisons = [functions.compare(first, other) for other in others]
    if as_json:
        results = [each.to_message() for each in (first, *others)]
        print_json({"schema": SCHEMA, "comparisons": list(map(asdict, comparisons)), "evaluations": results})
    else:
        print_result("\n\n".join([*(each.summary() for each in (first, *others)), *map(str, comparisons)]))
    if len(comparisons) > 1:
        say(f"Each p-value is of one comparison. For all together, multiply it by {len(comparisons)}.")
    say(NOTICE)


def _pairs(flag: str, texts: list[str] | tuple[str, ...] | None) -> dict[str, str]:
    if malformed := [text for text in texts or [] if "=" not in text]:
        raise RtszError(f"{flag} {malformed[0]} has no equals sign. Write it as NAME=VALUE.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or [])}
