"""`rtsz train` and `rtsz evaluate`."""

import re
import shlex
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from rtsz.cli import options
from rtsz.cli.console import print_json, print_result, print_table, say
from rtsz.errors import RtszError
from rtsz.messages.public import NOTICE
from rtsz.service.settings.options import SourceOptions, split_names

if TYPE_CHECKING:
    from rtsz.training.cohorts.lists import Selection
    from rtsz.training.study import Findings
    from rtsz.training.tables import Table

_Cohorts = Annotated[
    list[Path],
    Argument(
        metavar="COHORT",
        help="A cohort.csv (path,subject,label,site), a BIDS folder, or a folder of class folders.",
    ),
]
_Method = Annotated[
    str, Option(metavar="NAME", help="portable, site, or a published method: `rtsz models` lists them.")
]
_Test = Annotated[
    list[Path] | None, Option(metavar="COHORT", help="Measure on this other cohort, which trains nothing.")
]
_Band = Annotated[
    str, Option(metavar="LOW-HIGH", help="The band in Hz. Above 24 Hz a model tends to learn the amplifier.")
]
_Head = Annotated[str | None, Option(metavar="NAME", help="The classifier, for a method that has a choice.")]
_Tune = Annotated[bool, Option("--tune", help="siamese: Bayesian optimisation inside the training folds.")]
_FineTune = Annotated[bool, Option("--fine-tune", help="resnet: train the ImageNet weights too.")]
_Options = Annotated[
    list[str] | None,
    Option(metavar="NAME=VALUE", help="Another option of the method; see its card. Repeatable."),
]
_Folds = Annotated[int, Option(min=2, metavar="N", help="Folds of the cross-validation.")]
_Repeats = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Repeats of the cross-validation. Default: 5; 1 if slow or large."),
]
_Seed = Annotated[int, Option(min=0, max=2**31 - 1, metavar="N", help="The same seed gives the same result.")]
_Healthy = Annotated[
    list[Path] | None,
    Option(
        metavar="LIST",
        help="Count false alarms on these recordings (path,set,subject,group,eyes), which train nothing.",
    ),
]
_Classes = Annotated[
    str | None,
    Option(metavar="FIRST,SECOND", help="The two labels to tell apart. A likelihood of 1 means SECOND."),
]
_LabelColumn = Annotated[
    str | None, Option(metavar="NAME", help="The column of the labels. Default: label; in BIDS, group.")
]
_Tasks = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="BIDS: the task to use. Repeatable. Default: the resting one."),
]
_Permutations = Annotated[
    int,
    Option(
        min=0, metavar="N", help="Give the AUC a p-value, from training anew on N shuffles of the labels."
    ),
]
_Jobs = Annotated[
    int | None, Option(min=1, metavar="N", help="Worker processes. Default: one a core, up to 8.")
]


@options.grouped()
def train(
    cohorts: _Cohorts,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to write the model bundle.")],
    method: _Method = "portable",
    test: _Test = None,
    healthy: _Healthy = None,
    classes: _Classes = None,
    label_column: _LabelColumn = None,
    task: _Tasks = None,
    band: _Band = "1-24",
    head: _Head = None,
    tune: _Tune = False,
    fine_tune: _FineTune = False,
    option: _Options = None,
    credit: Annotated[
        list[str] | None,
        Option(metavar="SITE=TEXT", help="Whose data a site's is, for the card. Repeatable."),
    ] = None,
    figures: Annotated[bool, Option(help="Cross-validate the model for its card.")] = True,
    shipped: Annotated[bool, Option("--shipped", hidden=True, help="Tell our tuning on the card.")] = False,
    folds: _Folds = 5,
    repeats: _Repeats = None,
    permutations: _Permutations = 0,
    seed: _Seed = 0,
    jobs: _Jobs = None,
    *,
    source: SourceOptions,
) -> None:
    """Train a model on labelled recordings, and write its bundle."""
    from rtsz.training import trainer
    from rtsz.training.parallel import using_workers
    from rtsz.training.study import StudySettings
    from rtsz.training.tables import figure_table, further_tables

    overrides = source.overrides
    chosen = _method_options(head, tune, fine_tune, option)
    settings = StudySettings(
        *(cohorts, method, test or [], chosen, _parse_band(band), overrides, folds, repeats, seed),
        *(_selection(classes, label_column, task), healthy or [], permutations),
    )
    with using_workers(jobs):
        manifest = trainer.train(settings, out, _pairs("--credit", credit), figures, shipped)
    if manifest.figures:
        _print_tables([figure_table(manifest.figures, manifest.classes)])
    _print_tables(further_tables(manifest.confounds, manifest.healthy, manifest.classes))
    say(f"Wrote the model. Use it with --model {shlex.quote(str(out))}")


@options.grouped()
def evaluate(
    cohorts: _Cohorts,
    method: _Method = "portable",
    test: _Test = None,
    healthy: _Healthy = None,
    classes: _Classes = None,
    label_column: _LabelColumn = None,
    task: _Tasks = None,
    split: Annotated[
        Literal["kfold", "subject", "site", "window"] | None,
        Option(
            help="kfold (default): stratified folds of subjects. subject, site: leave one out. "
            "window: LEAKY, only to show how much a random split of windows inflates the figures."
        ),
    ] = None,
    shuffle_labels: Annotated[
        bool,
        Option("--shuffle-labels", help="Sanity check: learn shuffled labels too, which must give chance."),
    ] = False,
    equipment_check: Annotated[
        bool, Option("--equipment-check", help="Sanity check: warn if 45-63 Hz alone separates the groups.")
    ] = False,
    as_json: options.AsJson = False,
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report with charts.")] = None,
    band: _Band = "1-24",
    head: _Head = None,
    tune: _Tune = False,
    fine_tune: _FineTune = False,
    option: _Options = None,
    folds: _Folds = 5,
    repeats: _Repeats = None,
    permutations: _Permutations = 0,
    seed: _Seed = 0,
    jobs: _Jobs = None,
    *,
    source: SourceOptions,
) -> None:
    """Measure a method on people that it has not seen."""
    from rtsz.training.parallel import using_workers
    from rtsz.training.study import Study, StudySettings
    from rtsz.training.summary import figure_warnings, summarise

    if test and split:
        raise RtszError("--test and --split both say how to divide the subjects. Give one of them.")
    if report:
        from rtsz.reports.page import check_report_path

        check_report_path(report)
    overrides = source.overrides
    chosen = _method_options(head, tune, fine_tune, option)
    settings = StudySettings(
        *(cohorts, method, test or [], chosen, _parse_band(band), overrides, folds, repeats, seed),
        *(_selection(classes, label_column, task), healthy or [], permutations),
    )
    with using_workers(jobs):
        findings = Study(settings).evaluate(
            "test" if test else split or "kfold", shuffle_labels, equipment_check
        )
    if as_json:
        print_json(summarise(findings))
    else:
        _print_findings(findings)
    for warning in figure_warnings(findings):
        say(f"Warning: {warning}")
    say(NOTICE)
    if report:
        from rtsz.reports.evaluation import write_evaluation_report

        write_evaluation_report(findings, report)
        say(f"Wrote {report}")


def _print_findings(findings: "Findings") -> None:
    from rtsz.training.summary import coverage_text
    from rtsz.training.tables import further_tables, metric_table

    evaluation = findings.evaluation
    print_result(
        f"{evaluation.recipe.method_name}, trained on {evaluation.trained_on}, tested on "
        f"{evaluation.people_count} subjects of {evaluation.tested_on} ({evaluation.split})\n"
    )
    _print_tables([metric_table(evaluation)])
    unfamiliar = evaluation.subject_states.count("unfamiliar")
    print_result(
        f"\nWindows with a score: {evaluation.coverage:.0%} ({coverage_text(evaluation)}). "
        f"Unfamiliar subjects: {unfamiliar}."
    )
    if (classes := evaluation.recipe.classes).second != "patient":
        print_result("Sensitivity is of {1}, and specificity of {0}.".format(*classes.plurals))
    if len(sites := evaluation.by_site()) > 1:
        for site, part in sites.items():
            print_result(
                f"Tested on {site}: AUC {part.by_subject['auc']}, {part.coverage:.0%} of windows scored "
                f"({coverage_text(part)})"
            )
    for check in findings.checks.values():
        print_result(f"{check.title}: AUC {check.auc}, {check.outcome}")
    if findings.permutations:
        print_result(f"Permutation test: {findings.permutations}")
    _print_tables(
        further_tables(findings.confounds, findings.healthy.table if findings.healthy else None, classes)
    )


def _print_tables(tables: Iterable["Table"]) -> None:
    for table in tables:
        if table.title:
            print_result(f"\n{table.title}")
        print_table(table.header, table.rows)
        if table.note:
            print_result(textwrap.fill(table.note, 100))


def _selection(classes: str | None, label_column: str | None, tasks: list[str] | None) -> "Selection":
    from rtsz.scoring.bundles.classes import Classes
    from rtsz.training.cohorts.lists import Selection

    names = split_names(classes)
    if classes is not None and not len(names) == len({name.casefold() for name in names if name}) == 2:
        raise RtszError(f"--classes {classes} does not name two labels. Write it as --classes closed,open.")
    return Selection(Classes(*names) if names else None, label_column, tuple(tasks or ()))


def _parse_band(text: str) -> tuple[float, float]:
    if not (match := re.fullmatch(r"\s*(\d*\.?\d+)\s*[-,: ]\s*(\d*\.?\d+)\s*", text)):
        raise RtszError(f"--band {text} is no band. Give its edges in Hz, such as --band 1-24.")
    return float(match[1]), float(match[2])


def _method_options(
    head: str | None, tune: bool, fine_tune: bool, others: list[str] | None
) -> dict[str, Any]:
    named = {"head": head, "tune": tune, "fine_tune": fine_tune}
    chosen = {name.replace("-", "_"): value for name, value in _pairs("--option", others).items()}
    return chosen | {name: value for name, value in named.items() if value}


def _pairs(flag: str, texts: list[str] | None) -> dict[str, str]:
    if malformed := [text for text in texts or [] if "=" not in text]:
        raise RtszError(f"{flag} {malformed[0]} has no equals sign. Write it as NAME=VALUE.")
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or [])}
