"""The HTML report of an evaluation."""

from pathlib import Path

from rtsz.reports.evaluation_charts import draw_charts, healthy_chart, importance_chart
from rtsz.reports.page import write_page
from rtsz.training.evaluation import Evaluation
from rtsz.training.study import Findings
from rtsz.training.summary import coverage_text, warnings_of
from rtsz.training.tables import further_tables, importance_table, metric_table, recipe_facts

_SITE_COLUMNS = ("Site", "Subjects", "AUC", "Sensitivity", "Specificity")
_SITE_METRICS = ("auc", "sensitivity", "specificity")


def write_evaluation_report(findings: Findings, path: Path) -> None:
    evaluation = findings.evaluation
    classes = evaluation.recipe.classes
    write_page(
        "evaluation.html",
        path,
        method=evaluation.recipe.method_name,
        leaky=evaluation.leaky,
        warnings=warnings_of(findings),
        facts=_facts(evaluation),
        second_class=classes.second,
        metrics=metric_table(evaluation),
        permutations=findings.permutations,
        tables=further_tables(
            findings.confounds, findings.healthy.table if findings.healthy else None, classes
        ),
        healthy_charts=[healthy_chart(findings.healthy)] if findings.healthy else [],
        site_columns=(*_SITE_COLUMNS, *(f"Coverage, {name}" for name in classes.plurals)),
        site_rows=[
            [
                site,
                part.people_count,
                *(part.by_subject[key] for key in _SITE_METRICS),
                *(f"{share:.0%}" for share in part.class_coverage),
            ]
            for site, part in evaluation.by_site().items()
        ],
        checks=[str(check) for check in findings.checks.values()],
        importance=findings.importance and importance_table(findings.importance),
        importance_charts=[importance_chart(findings.importance)] if findings.importance else [],
        charts=draw_charts(evaluation),
        subject_rows=[
            [subject.name, subject.site, classes[subject.is_patient], f"{likelihood:.2f}", state]
            for subject, likelihood, state in zip(
                evaluation.subjects, evaluation.subject_likelihoods, evaluation.subject_states, strict=True
            )
        ],
    )


def _facts(evaluation: Evaluation) -> dict[str, str]:
    recipe = evaluation.recipe
    patients = int(evaluation.is_patient.sum())
    firsts, seconds = recipe.classes.plurals
    return {
        "Method": recipe.method.summary,
        **recipe_facts(recipe),
        "Trained on": evaluation.trained_on,
        "Tested on": f"{evaluation.tested_on}: {len(evaluation.subjects) - patients} {firsts} and "
        f"{patients} {seconds}, {len(evaluation.owners):,} windows",
        "Split": evaluation.split,
        "Coverage": f"{evaluation.coverage:.0%} of the windows would get a score "
        f"({coverage_text(evaluation)}). "
        f"Unfamiliar subjects: {evaluation.subject_states.count('unfamiliar')}",
    }
