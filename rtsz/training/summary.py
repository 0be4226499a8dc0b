"""An evaluation's findings as warnings, as text, and as one JSON object."""

from collections import Counter
from typing import Any

import numpy as np

from rtsz.messages.public import NOTICE, SCHEMA, rounded, rounded_pair
from rtsz.scoring.bundles.manifest import Manifest
from rtsz.training.evaluation import Evaluation
from rtsz.training.healthy.table import HealthyFindings
from rtsz.training.metrics import Estimate
from rtsz.training.study import Findings
from rtsz.training.tables import figure_table, further_tables, metric_table, recipe_facts

LEAK_WARNING = (
    "LEAKY: windows of one person are in both training and test, so the model can recognise the person. "
    "These figures show the inflation, and say nothing about a new person."
)
_FEW_SUBJECTS_A_CLASS = 10
_UNEVEN_COVERAGE = 0.2


def warnings_of(findings: Findings) -> list[str]:
    """All of them, with those that were logged on the way."""
    return [*figure_warnings(findings), *findings.logged_warnings]


def figure_warnings(findings: Findings) -> list[str]:
    evaluation = findings.evaluation
    warnings = [LEAK_WARNING] if evaluation.leaky else []
    if evaluation.coverage < 0.5:
        warnings.append(
            f"Only {evaluation.coverage:.0%} of the windows of {evaluation.tested_on} would get a score. "
            "The figures rank every subject all the same."
        )
    if np.ptp(evaluation.class_coverage) > _UNEVEN_COVERAGE:
        warnings.append(
            f"In {evaluation.tested_on}, the classes differ in how often they get a score: "
            f"{coverage_text(evaluation)}."
        )
    if (fewest := np.bincount(evaluation.is_patient).min()) < _FEW_SUBJECTS_A_CLASS:
        warnings.append(
            f"The smaller class has only {fewest} tested subjects in {evaluation.tested_on}, so the "
            "figures are rough."
        )
    return warnings + [check.warning for check in findings.checks.values() if check.warning]


def coverage_text(evaluation: Evaluation) -> str:
    pairs = zip(evaluation.class_coverage, evaluation.recipe.classes.plurals, strict=True)
    return ", ".join(f"{share:.0%} for {name}" for share, name in pairs)


def findings_text(findings: Findings) -> str:
    evaluation = findings.evaluation
    classes = evaluation.recipe.classes
    lines: list[object] = [
        f"{evaluation.recipe.method_name}, trained on {evaluation.trained_on}, tested on "
        f"{evaluation.people_count} subjects of {evaluation.tested_on} ({evaluation.split})",
        *(f"{title}: {text}" for title, text in recipe_facts(evaluation.recipe).items()),
        f"\n{metric_table(evaluation)}\n",
        f"Windows with a score: {evaluation.coverage:.0%} ({coverage_text(evaluation)}). "
        f"Unfamiliar subjects: {evaluation.subject_states.count('unfamiliar')}.",
    ]
    if classes.second != "patient":
        lines.append("Sensitivity is of {1}, and specificity of {0}.".format(*classes.plurals))
    if len(sites := evaluation.by_site()) > 1:
        lines += [
            f"Tested on {site}: AUC {part.by_subject['auc']}, {part.coverage:.0%} of windows scored "
            f"({coverage_text(part)})"
            for site, part in sites.items()
        ]
    lines += findings.checks.values()
    if findings.permutations:
        lines.append(f"Permutation test: {findings.permutations}")
    lines += further_tables(findings.confounds, findings.healthy.table if findings.healthy else None, classes)
    return "\n".join(map(str, lines))


def training_text(manifest: Manifest) -> str:
    lines = [
        *(f"{title}: {text}" for title, text in manifest.facts.items()),
        f"\n{figure_table(manifest.figures, manifest.classes)}" if manifest.figures else None,
        manifest.equipment,
        *further_tables(manifest.confounds, manifest.healthy, manifest.classes),
    ]
    return "\n".join(str(line) for line in lines if line)


def subject_scores(evaluation: Evaluation) -> list[dict[str, Any]]:
    columns = evaluation.subjects, evaluation.subject_states, evaluation.subject_likelihoods.tolist()
    return [
        {
            "subject": subject.name,
            "site": subject.site,
            "label": evaluation.recipe.classes[subject.is_patient],
            "state": state,
            "likelihood": rounded(likelihood),
        }
        for subject, state, likelihood in zip(*columns, strict=True)
    ]


def summarise(findings: Findings) -> dict[str, Any]:
    evaluation = findings.evaluation
    permutations = findings.permutations
    recipe = evaluation.recipe
    return {
        "schema": SCHEMA,
        "method": recipe.method_name,
        "options": recipe.method.model_dump(mode="json"),
        "band_hz": recipe.spec.band_hz,
        "window_s": recipe.spec.window_s,
        "channels": recipe.spec.electrodes,
        "given": recipe.given,
        "seed": recipe.seed,
        "split": evaluation.split,
        "leaky": evaluation.leaky,
        "classes": recipe.classes,
        **_figures(evaluation),
        "p_value": permutations and permutations.p_value,
        "permutations": len(permutations.aucs) if permutations else 0,
        "confounds": {each.name: each.model_dump(exclude={"name"}) for each in findings.confounds},
        "healthy": findings.healthy and _healthy(findings.healthy),
        "by_site": {site: _figures(part) for site, part in evaluation.by_site().items()},
        "controls": {
            name: check.model_dump(mode="json", exclude={"title"}) for name, check in findings.checks.items()
        },
        "subject_scores": subject_scores(evaluation),
        "warnings": warnings_of(findings),
        "notice": NOTICE,
    }


def _figures(evaluation: Evaluation) -> dict[str, Any]:
    return {
        "trained_on": evaluation.trained_on,
        "tested_on": evaluation.tested_on,
        "subjects": evaluation.people_count,
        **_metrics(evaluation.by_subject),
        "coverage": rounded(evaluation.coverage),
        "class_coverage": dict(
            zip(evaluation.recipe.classes, map(rounded, evaluation.class_coverage), strict=True)
        ),
        "subject_states": dict(Counter(evaluation.subject_states)),
        "per_window": {"windows": len(evaluation.owners), **_metrics(evaluation.by_window)},
    }


def _healthy(findings: HealthyFindings) -> dict[str, Any]:
    recordings = [
        {
            "file": str(each.member.path),
            "set": each.member.site,
            "subject": each.member.subject,
            "group": each.member.label,
            "eyes": each.member.eyes,
            "state": each.verdict.state,
            "code": each.verdict.code,
            "reason": each.verdict.reason,
            "likelihood": rounded(each.verdict.likelihood),
            "interval": rounded_pair(each.verdict.interval),
            "usable_fraction": rounded(each.coverage),
            "held_out": each.is_trained_on,
        }
        for each in findings.scores
    ]
    return findings.table.model_dump(mode="json") | {"recordings": recordings}


def _metrics(estimates: dict[str, Estimate]) -> dict[str, Any]:
    values = {name: rounded(estimate.value) for name, estimate in estimates.items()}
    return values | {"intervals": {name: rounded_pair(each.interval) for name, each in estimates.items()}}
