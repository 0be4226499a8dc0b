"""The charts of an evaluation. Each function draws on the axes that it is given."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter
from sklearn.metrics import roc_curve

from rtsz.arrays import BoolArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, band_frequencies_hz
from rtsz.files.text import short_name
from rtsz.reports.charts import (
    BLUE,
    GREEN,
    GREY,
    PURPLE,
    VERMILLION,
    WIDE_INCHES,
    Chart,
    Labels,
    chart,
    drawn,
    finish,
    set_height,
)
from rtsz.training.evaluation import Evaluation
from rtsz.training.healthy.table import HealthyFindings
from rtsz.training.importance import Importance

_UNIT_RANGE = (-0.03, 1.03)
_CALIBRATION_BINS = 5
_DURATION_STEPS = 12
_LIKELIHOOD_LABEL = "Likelihood (0 to 1, equal priors)"


def draw_charts(evaluation: Evaluation) -> list[Chart]:
    return [finish(*each) for each in _drawings(evaluation).values()]


def draw_figures(evaluation: Evaluation) -> dict[str, Figure]:
    return {name: figure for name, (figure, _) in _drawings(evaluation).items()}


def _drawings(evaluation: Evaluation) -> dict[str, tuple[Figure, Labels]]:
    draws = [draw_roc, draw_calibration, draw_confusion, draw_subjects]
    if not evaluation.recipe.responses:
        draws += [draw_durations, draw_spectra]
    return {draw.__name__.removeprefix("draw_"): drawn(partial(_marked, draw, evaluation)) for draw in draws}


def _marked(draw: Callable[[Axes, Evaluation], Labels], evaluation: Evaluation, axes: Axes) -> Labels:
    """In the image itself, so that the mark goes wherever the image is pasted."""
    if evaluation.leaky and draw is not draw_spectra:
        axes.set_title("LEAKY: split by window", color=VERMILLION, weight="bold", loc="right")
    return draw(axes, evaluation)


@chart(WIDE_INCHES)
def importance_chart(axes: Axes, importance: Importance) -> Labels:
    parts = importance.parts
    axes.plot([part.auc_alone for part in parts], "o", color=BLUE, label="From it alone")
    axes.plot([part.auc_without for part in parts], "x", color=VERMILLION, label="Without it")
    axes.axhline(importance.auc, color=GREEN, linewidth=1, label="With every part")
    axes.axhline(0.5, color=GREY, linestyle=":")
    axes.set_xticks(range(len(parts)), [part.name for part in parts], rotation=90)
    axes.set(ylabel="AUC on held-out people")
    axes.figure.legend(loc="outside upper center", ncols=3)
    return "Bands and electrodes", "The dotted line is chance."


@chart(WIDE_INCHES)
def healthy_chart(axes: Axes, findings: HealthyFindings) -> Labels:
    groups = findings.table.groups
    set_height(axes, 0.9 + 0.3 * len(groups))
    random = np.random.default_rng(0)
    styles = {"healthy": (BLUE, "o"), "other diagnosis": (GREY, "s"), "patients": (VERMILLION, "^")}
    for row, group in enumerate(groups):
        likelihoods = [
            each.verdict.likelihood
            for each in findings.scores
            if (each.member.site, each.member.label, each.member.eyes) == (group.set, group.group, group.eyes)
            and each.verdict.likelihood is not None
        ]
        colour, marker = styles[group.kind]
        heights = row + random.uniform(-0.25, 0.25, len(likelihoods))
        axes.plot(np.array(likelihoods), heights, marker, color=colour, markersize=4, alpha=0.8)
    names = [", ".join(map(short_name, (each.set, each.group, f"eyes {each.eyes}"))) for each in groups]
    axes.set_yticks(range(len(groups)), names)
    axes.axvline(0.5, color=GREY, linestyle=":")
    axes.set(xlabel=_LIKELIHOOD_LABEL, xlim=_UNIT_RANGE, ylim=(len(groups) - 0.5, -0.5))
    return "Likelihoods by set, group and eye state", "One mark for each recording that got a score."


def draw_roc(axes: Axes, evaluation: Evaluation) -> Labels:
    levels = (
        ("window", evaluation.by_window, evaluation.log_odds, evaluation.owners, PURPLE, "--"),
        ("subject", evaluation.by_subject, evaluation.subject_log_odds(), slice(None), GREEN, "-"),
    )
    for level, metrics, repeats, owners, colour, style in levels:
        for log_odds in repeats:
            false_alarms, hits, _ = roc_curve(evaluation.is_patient[owners], log_odds)
            [line] = axes.plot(false_alarms, hits, style, color=colour, linewidth=1.2)
        line.set_label(f"Per {level}: AUC {metrics['auc'].value:.2f}")
    _draw_diagonal(axes)
    firsts, seconds = _plurals(evaluation)
    axes.set(xlabel=f"1 - specificity (share of {firsts})", ylabel=f"Sensitivity (share of {seconds})")
    axes.legend(loc="lower right")
    return "ROC", "One curve a repeat. The diagonal is chance."


def draw_calibration(axes: Axes, evaluation: Evaluation) -> Labels:
    """The likelihoods are for equal priors, so each class gets the same total weight."""
    likelihoods = evaluation.subject_likelihoods
    is_patient = evaluation.is_patient
    weights = 1 / np.where(is_patient, is_patient.sum(), (~is_patient).sum())
    bins = np.minimum((likelihoods * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    points = []
    for own in (bins == index for index in np.unique(bins)):
        said, found = (np.average(each[own], weights=weights[own]) for each in (likelihoods, is_patient))
        points.append((said, found))
        offset, side = ((-7, 2), "right") if said > 0.5 else ((7, -5), "left")
        axes.annotate(f"n = {own.sum()}", (said, found), offset, textcoords="offset points", ha=side)
    axes.plot(*np.transpose(points), "o-", color=GREEN)
    _draw_diagonal(axes)
    axes.set(xlabel=_LIKELIHOOD_LABEL, ylabel=f"Share of {_plurals(evaluation)[1]} among the n subjects")
    return "Calibration", "On the diagonal, a likelihood means what it says."


def draw_confusion(axes: Axes, evaluation: Evaluation) -> Labels:
    called = (evaluation.subject_log_odds() > 0).mean(axis=0)
    rows = (~evaluation.is_patient, evaluation.is_patient)
    counts = np.array([[(1 - called[row]).sum(), called[row].sum()] for row in rows])
    shares = counts / counts.sum(axis=1, keepdims=True)
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1, edgecolors="white")
    for row, column in np.ndindex(2, 2):
        text = f"{counts.round(1)[row, column]:g}\n{shares[row, column]:.0%} of the row"
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour)
    names = [short_name(name) for name in evaluation.recipe.classes]
    axes.set_xticks([0.5, 1.5], names)
    axes.set_yticks([0.5, 1.5], names)
    axes.set(xlabel="Called by the model", ylabel="Label in the cohort", ylim=(2, 0))
    return "Confusion matrix", "Subjects, as a mean over the repeats."


def draw_subjects(axes: Axes, evaluation: Evaluation) -> Labels:
    sites = list(dict.fromkeys(subject.site for subject in evaluation.subjects))
    columns = np.array([sites.index(subject.site) for subject in evaluation.subjects])
    positions = columns + np.where(evaluation.is_patient, 0.22, -0.22)
    positions += np.random.default_rng(0).uniform(-0.13, 0.13, len(columns))
    scored = np.array(evaluation.subject_states) == "ok"
    for name, members, colour, marker in _groups(evaluation):
        for shown, fill, label in ((members & scored, colour, name), (members & ~scored, "none", None)):
            points = positions[shown], evaluation.subject_likelihoods[shown]
            axes.plot(*points, marker, color=colour, markerfacecolor=fill, markersize=4.5, label=label)
    axes.axhline(0.5, color=GREY, linestyle=":")
    axes.set_xticks(range(len(sites)), map(short_name, sites), rotation=90 if len(sites) > 3 else 0)
    axes.set(xlabel="Site", ylabel=_LIKELIHOOD_LABEL, xlim=(-0.5, len(sites) - 0.5), ylim=_UNIT_RANGE)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=2, columnspacing=0.5, handletextpad=0)
    return "Each subject's likelihood", "A hollow mark would get no score live."


def draw_durations(axes: Axes, evaluation: Evaluation) -> Labels:
    ends_s = np.unique(evaluation.end_times_s)
    durations_s = np.unique(np.quantile(ends_s, np.linspace(0, 1, _DURATION_STEPS), method="nearest"))
    accuracies = [evaluation.subject_metrics(until_s)["accuracy"] for until_s in durations_s]
    axes.plot(durations_s, [each.value for each in accuracies], "o-", color=GREEN, markersize=4)
    low, high = np.transpose([each.interval for each in accuracies])
    axes.fill_between(durations_s, low, high, color=GREEN, alpha=0.2, linewidth=0)
    axes.axhline(0.5, color=GREY, linestyle=":")
    axes.set(xlabel="Signal from the start of each recording (s)", ylabel="Accuracy (share of subjects)")
    axes.set(xlim=(0, 1.05 * durations_s[-1]), ylim=_UNIT_RANGE)
    return "Accuracy against seconds of signal", "Per subject, with its 95% interval."


def draw_spectra(axes: Axes, evaluation: Evaluation) -> Labels:
    frequencies_hz = band_frequencies_hz(BRAIN_BAND_HZ)
    for (name, members, colour, _), style in zip(_groups(evaluation), ("-", "--"), strict=True):
        spectra = [evaluation.subjects[index].spectrum for index in np.flatnonzero(members)]
        shares = np.array([spectrum for spectrum in spectra if spectrum is not None])
        percent_per_hz = 100 * shares / (frequencies_hz[1] - frequencies_hz[0])
        low, median, high = np.percentile(percent_per_hz, [25, 50, 75], axis=0)
        axes.plot(frequencies_hz, median, style, color=colour, label=f"{name} ({len(shares)})")
        axes.fill_between(frequencies_hz, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.set(xlabel="Frequency (Hz)", ylabel="Relative power (% per Hz)", yscale="log")
    # The usual labels of a logarithmic axis are mathtext, which is off.
    axes.yaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
    axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.legend()
    return "Group spectra", "The median subject, and the middle half of each group."


def _groups(evaluation: Evaluation) -> Iterator[tuple[str, BoolArray, str, str]]:
    """Each class with its colour and marker; the two differ in shape too."""
    firsts, seconds = _plurals(evaluation)
    yield firsts, ~evaluation.is_patient, BLUE, "o"
    yield seconds, evaluation.is_patient, VERMILLION, "^"


def _plurals(evaluation: Evaluation) -> list[str]:
    return [short_name(name) for name in evaluation.recipe.classes.plurals]


def _draw_diagonal(axes: Axes) -> None:
    axes.plot([0, 1], [0, 1], ":", color=GREY)
    axes.set(xlim=_UNIT_RANGE, ylim=_UNIT_RANGE)
