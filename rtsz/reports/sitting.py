"""A guided sitting's part of the session's report."""

from dataclasses import dataclass, replace

from matplotlib.axes import Axes

from rtsz.arrays import decibels
from rtsz.files.text import short_name
from rtsz.messages.sitting import SittingResult, Spectra
from rtsz.montage.electrodes import list_names
from rtsz.reports.charts import BLUE, GREY, LOW_INCHES, ORANGE, Chart, Labels, chart
from rtsz.scoring.bundles.model import Model
from rtsz.sitting import wording
from rtsz.sources.sessions.reader import Session
from rtsz.study.logs import read_sittings


@dataclass(frozen=True)
class SittingSection:
    likelihood: str
    meaning: str
    figures: list[wording.Figure]
    charts: list[Chart]


def sitting_sections(session: Session, model: Model | None = None) -> list[SittingSection]:
    """The results as they were given live, but with what the leading `model` says of the person's age."""
    return [_section(each, model) for each in read_sittings(session)]


def _section(result: SittingResult, model: Model | None) -> SittingSection:
    if model:
        result = replace(result, record=result.record or model.record, caution=model.caution)
    if model and model.refusal:
        reason = model.refusal.reason
        result = replace(
            result, likelihood=None, reason=reason, slowing=None, slowing_reason=reason, others={}
        )
    charts = []
    figures = wording.figures(result)
    likelihood = f"No likelihood. {wording.sentence(result.reason)}"
    if result.likelihood is not None:
        likelihood = f"Likelihood {wording.likelihood_text(result.likelihood, result.interval)}"
        charts.append(_spread_chart(result, result.likelihood))
    if result.spectra:
        charts.append(_spectra_chart(result.spectra))
    if result.others:
        figures.append(wording.Figure("Other models", "", wording.others_text(result)))
    return SittingSection(
        likelihood, f"{wording.meaning(result)} {wording.model_note(result)}", figures, charts
    )


@chart(LOW_INCHES)
def _spread_chart(axes: Axes, result: SittingResult, likelihood: float) -> Labels:
    low, high = result.interval or (likelihood, likelihood)
    names = ["this sitting", *map(short_name, result.classes if result.spread else ())]
    axes.axvline(0.5, color=GREY, linewidth=0.5)
    axes.axvline(likelihood, color=BLUE, linewidth=0.8, linestyle="--")
    axes.barh(0, high - low, 0.3, low, color=BLUE, alpha=0.3)
    axes.plot(likelihood, 0, "o", color=BLUE, markersize=10)
    for row, (least, lower, median, upper, most) in enumerate(result.spread or (), 1):
        axes.hlines(row, least, most, GREY, zorder=1)
        axes.barh(row, upper - lower, 0.3, lower, color="#c8c8c8", zorder=2)
        axes.vlines(median, row - 0.15, row + 0.15, "black", zorder=3)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5), xlabel="Likelihood")
    return f"Likelihood by {result.model}, with closed eyes", wording.spread_key(result)


@chart(LOW_INCHES)
def _spectra_chart(axes: Axes, spectra: Spectra) -> Labels:
    axes.axvspan(*wording.ALPHA_HZ, color=GREY, alpha=0.12, linewidth=0, label="alpha band")
    for density, colour, width, label in (
        (spectra.closed, BLUE, 2.4, "eyes closed"),
        (spectra.open, ORANGE, 1.2, "eyes open"),
    ):
        axes.plot(spectra.frequencies_hz, decibels(density), color=colour, linewidth=width, label=label)
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 {spectra.unit}²/Hz)")
    axes.margins(x=0)
    axes.legend()
    where = f"At {list_names(spectra.electrodes, 8)}, from the clean signal of each step."
    return "Spectra with open and closed eyes", f"{where} Alpha usually rises with closed eyes."
