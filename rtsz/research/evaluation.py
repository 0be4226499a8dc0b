"""The result of `evaluate`: figures, tables and charts."""

import os
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from rtsz.training.importance import Importance
from rtsz.training.metrics import auc_of
from rtsz.training.parallel import using_workers
from rtsz.training.study import Findings, Study
from rtsz.training.summary import findings_text, subject_scores, summarise, warnings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Evaluation:
    """How a method does on people whom it has not seen. Its figures count people, not windows.

    Attributes:
        auc: The chance that someone of the second class scores above someone of the first.
        accuracy: The share of the subjects who are called rightly, at a likelihood of 0.5.
        sensitivity: That share in the second class.
        specificity: That share in the first class.
        intervals: The 95% limits of these and of further metrics, by name.
        coverage: The share of the windows that would get a score live.
        p_value: That of the AUC against shuffled labels, or None without `permutations`.
        warnings: All that speaks against the figures, such as a failed equipment check.
    """

    def __init__(self, findings: Findings, study: Study, jobs: int | None) -> None:
        self.findings = findings
        self._study = study
        self._jobs = jobs
        metrics = findings.evaluation.by_subject
        self.auc = metrics["auc"].value
        self.accuracy = metrics["accuracy"].value
        self.sensitivity = metrics["sensitivity"].value
        self.specificity = metrics["specificity"].value
        self.intervals = {name: each.interval for name, each in metrics.items()}
        self.coverage = findings.evaluation.coverage
        self.p_value = findings.permutations.p_value if findings.permutations else None
        self.warnings = warnings_of(findings)

    def __repr__(self) -> str:
        evaluation = self.findings.evaluation
        return (
            f"<Evaluation of {evaluation.recipe.method_name} on {evaluation.people_count} people "
            f"({evaluation.split}): AUC {evaluation.by_subject['auc']}, {len(self.warnings)} warnings>"
        )

    @cached_property
    def subjects(self) -> "DataFrame":
        """A row a subject: `subject`, `site`, `label`, `likelihood`, and its `state` if it were live."""
        evaluation = self.findings.evaluation
        return _frame(subject_scores(evaluation)).assign(likelihood=evaluation.subject_likelihoods)

    @cached_property
    def windows(self) -> "DataFrame":
        """A row for each window in each `repeat`: its subject's columns, `fold`, `end_time_s`, `likelihood`,
        and whether it would be `scored` live.
        """
        evaluation = self.findings.evaluation
        repeats, count = evaluation.log_odds.shape
        subjects = self.subjects[["subject", "site", "label"]].iloc[np.tile(evaluation.owners, repeats)]
        return subjects.reset_index(drop=True).assign(
            repeat=np.repeat(np.arange(repeats), count),
            fold=evaluation.folds.ravel(),
            end_time_s=np.tile(evaluation.end_times_s, repeats),
            likelihood=expit(evaluation.log_odds.ravel()),
            scored=evaluation.scored.ravel(),
        )

    @cached_property
    def folds(self) -> "DataFrame":
        """A row for each `repeat` and `fold`: its `subjects`, `accuracy` and `auc` (NaN with one class)."""
        evaluation = self.findings.evaluation
        rows = []
        for repeat, folds in enumerate(evaluation.folds):
            for fold in np.unique(folds).tolist():
                tested, owners = np.unique(evaluation.owners[folds == fold], return_inverse=True)
                means = np.bincount(owners, evaluation.log_odds[repeat, folds == fold]) / np.bincount(owners)
                labels = evaluation.is_patient[tested]
                auc = auc_of(means, labels) if len(set(labels)) == 2 else np.nan
                rows.append((repeat, fold, len(tested), np.mean((means > 0) == labels), auc))
        return _frame(rows, ["repeat", "fold", "subjects", "accuracy", "auc"])

    @cached_property
    def permutations(self) -> "DataFrame":
        """A row for each shuffle of the labels, with its `auc`."""
        return _frame(self.findings.permutations.aucs if self.findings.permutations else [], ["auc"])

    @property
    def importance(self) -> "DataFrame":
        """A row for each band and electrode: `kind`, `name`, and held-out `auc_alone` and `auc_without`.

        The first use fits one more model in each fold. It is empty for a method that pools its electrodes.
        """
        importance = self._find_importance()
        rows = [asdict(part) for part in importance.parts] if importance else []
        return _frame(rows, ["kind", "name", "auc_alone", "auc_without"])

    def figures(self) -> "dict[str, Figure]":
        """Matplotlib figures: `roc`, `calibration`, `confusion`, `subjects`, `durations` and `spectra`."""
        from rtsz.reports.evaluation_charts import draw_figures

        return draw_figures(self.findings.evaluation)

    def summary(self) -> str:
        """The text that `rtsz evaluate` prints."""
        return findings_text(self.findings)

    def to_message(self) -> dict[str, Any]:
        """The object that `rtsz evaluate --json` prints."""
        return summarise(self.findings)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, with the `importance`."""
        from rtsz.reports.evaluation import write_evaluation_report

        write_evaluation_report(replace(self.findings, importance=self._find_importance()), Path(path))

    def _find_importance(self) -> Importance | None:
        with using_workers(self._jobs):
            return self._study.importance


def _frame(rows: Any, columns: list[str] | None = None) -> "DataFrame":
    from pandas import DataFrame

    return DataFrame(rows, columns=columns)
