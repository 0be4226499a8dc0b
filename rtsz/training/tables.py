"""The tables of a study, as text. The terminal, the card and the report all show these."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rtsz.files.aligned import aligned
from rtsz.scoring.bundles.classes import Classes
from rtsz.scoring.bundles.manifest import Confound, Figure, HealthyTable, ListedGroup
from rtsz.training.confounds import is_worrying
from rtsz.training.evaluation import Evaluation
from rtsz.training.fitting import Recipe
from rtsz.training.importance import Importance
from rtsz.training.metrics import METRIC_TITLES

FIGURE_COLUMNS = (
    *("Trained on", "Tested on", "Split", "Subjects", "AUC (95%)"),
    *("Accuracy", "Sensitivity", "Specificity", "Coverage"),
)

_GROUP_COLUMNS = (
    *("Set", "Group", "Eyes", "People", "Scored", "Coverage"),
    *("Mean likelihood", "Above 0.5", "Whole interval above 0.5"),
)
# A listed person without a score counts at 0.5. If most do, the AUC is 0.5 with a falsely narrow interval.
_LEAST_COVERAGE = 0.25


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""

    def __str__(self) -> str:
        parts = (
            self.title and f"\n{self.title}",
            aligned(self.header, self.rows),
            textwrap.fill(self.note, 100),
        )
        return "\n".join(filter(None, parts))


def recipe_facts(recipe: Recipe) -> dict[str, str]:
    """Every setting that changes a figure, besides the split."""
    spec = recipe.spec
    facts = {
        "Signal": f"{spec.band_hz[0]:g}-{spec.band_hz[1]:g} Hz in {spec.window_s:g} s windows",
        "Electrodes": ", ".join(spec.electrodes or ()) or f"any {recipe.method.min_electrodes} or more",
    }
    if recipe.responses:
        paradigm = recipe.responses.paradigm
        condition = recipe.responses.single_trials
        examples = f"single trials of {condition}" if condition else "averages"
        sites = dict.fromkeys(name for measure in paradigm.measures.values() for name in measure.electrodes)
        facts["Signal"] = f"{examples} of the paradigm {paradigm.name}"
        facts["Electrodes"] = ", ".join(spec.electrodes or sites)
        facts |= paradigm.facts()
    for title, values in (("Options", recipe.method.model_dump(mode="json")), ("Read with", recipe.given)):
        if values:
            facts[title] = "; ".join(f"{key} = {value}" for key, value in values.items())
    return facts | {"Seed": str(recipe.seed)}


def importance_table(importance: Importance) -> Table:
    parts = sorted(importance.parts, key=lambda part: (part.kind, -part.auc_alone))
    rows = [[part.kind, part.name, f"{part.auc_alone:.2f}", f"{part.auc_without:.2f}"] for part in parts]
    bests = {part.kind: f"{part.name} (AUC {part.auc_alone:.2f})" for part in reversed(parts)}
    note = (
        "Each fold's model scores its held-out people with one part of their signal, and with all but that "
        f"part. An electrode includes its pairs. With every part the AUC is {importance.auc:.2f}. The best "
        f"alone: {' and '.join(bests.values())}. If one electrode does as well as all, look at its "
        "placement and wiring."
    )
    return Table("Why it decides", ("Kind", "Part", "AUC from it alone", "AUC without it"), rows, note)


def metric_table(evaluation: Evaluation) -> Table:
    rows = [
        [title, str(evaluation.by_subject[key]), str(evaluation.by_window[key])]
        for key, title in METRIC_TITLES.items()
    ]
    return Table("", ("Metric", "Per subject (95%)", "Per window (95%)"), rows)


def figure_cells(figure: Figure) -> list[str]:
    coverage = f"{figure.coverage:.0%}"
    if figure.class_coverage:
        coverage += " ({:.0%}, {:.0%})".format(*figure.class_coverage)
    return [
        *(figure.trained_on, figure.tested_on, figure.split, str(figure.subjects)),
        figure.auc_text + ("" if figure.p_value is None else f", p = {figure.p_value:.2g}"),
        *(f"{value:.2f}" for value in (figure.accuracy, figure.sensitivity, figure.specificity)),
        coverage,
    ]


def figure_table(figures: Sequence[Figure], classes: Classes, title: str = "") -> Table:
    note = (
        "Every subject counts. One who cannot be measured is ranked at even odds, and called like the {0}. "
        "Coverage is the share of windows that would get a score: of everyone, then of the {0} and the {1}."
    ).format(*classes.plurals)
    return Table(title, FIGURE_COLUMNS, [figure_cells(figure) for figure in figures], note)


def further_tables(
    confounds: Sequence[Confound], healthy: HealthyTable | None, classes: Classes
) -> Iterator[Table]:
    """Those that have rows."""
    if confounds:
        yield _confound_table(confounds)
    if healthy:
        yield from _healthy_tables(healthy, classes)


def _confound_table(confounds: Sequence[Confound]) -> Table:
    rows = [
        [
            *(each.name, str(each.subjects), f"{each.auc:.2f}", f"{each.p_value:.2g}"),
            "PREDICTS the label" if is_worrying(each) else "no clear difference",
        ]
        for each in confounds
    ]
    note = "How well each alone tells the classes apart, without the EEG. Matched classes give an AUC of 0.5."
    return Table("Confounds", ("Confound", "Subjects", "AUC", "p", "Result"), rows, note)


def _healthy_tables(table: HealthyTable, classes: Classes) -> Iterator[Table]:
    patients = [group for group in table.groups if group.kind == "patients"]
    if others := [group for group in table.groups if group.kind != "patients"]:
        yield Table("False alarms", _GROUP_COLUMNS, list(map(_group_cells, others)), _false_alarm_note(table))
    if table.eye_shifts:
        rows = [[each.set, each.group, str(each.people), f"{each.shift:+.2f}"] for each in table.eye_shifts]
        note = "The mean of open minus closed eyes, over the people who have a likelihood for both."
        yield Table("Opening the eyes", ("Set", "Group", "People", "Shift of the likelihood"), rows, note)
    figures = [figure for figure in table.figures if figure.coverage >= _LEAST_COVERAGE]
    if patients:
        note = "These belong above 0.5, and are no false alarms."
        if silent := [figure.tested_on for figure in table.figures if figure not in figures]:
            note += f" No AUC is given where too few windows get a score ({'; '.join(silent)})."
        yield Table(f"Listed {classes.plurals[1]}", _GROUP_COLUMNS, list(map(_group_cells, patients)), note)
    if figures:
        yield figure_table(figures, classes, "Sets with both classes")


def _group_cells(group: ListedGroup) -> list[str]:
    return [
        *(group.set, group.group, group.eyes, str(group.people), str(group.scored), f"{group.coverage:.0%}"),
        "-" if group.mean_likelihood is None else f"{group.mean_likelihood:.2f}",
        *(share_text(share, group.scored) for share in (group.above_half, group.interval_above_half)),
    ]


def share_text(share: float | None, people: int) -> str:
    """Someone with several recordings counts by the share of them, so a count may be a fraction."""
    return "-" if share is None else f"{round(share * people, 1):g} of {people} ({share:.0%})"


def _false_alarm_note(table: HealthyTable) -> str:
    sentences = ["The last three columns are of the people with a score."]
    if table.above_half is not None:
        sentences.append(
            f"Of all the healthy ones, {share_text(table.above_half, table.scored)} score above 0.5, and "
            f"{share_text(table.interval_above_half, table.scored)} have their whole interval there."
        )
    if table.site_variance:
        sentences.append(
            "Each set's intervals include the spread between the other sets. Between all of them, that is a "
            f"standard deviation of {table.site_variance**0.5:.2f} in log-odds."
        )
    if sets := dict.fromkeys(group.set for group in table.groups if group.held_out):
        sentences.append(
            f"Training subjects in {', '.join(sets)} were scored by models trained without them."
        )
    return " ".join(sentences)
