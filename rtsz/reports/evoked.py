"""The report of evoked responses, which is also a section of a session's report."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.evoked.loading import PARADIGM_FILE, load_paradigm
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.recordings import measure_recordings
from rtsz.files.text import short_name
from rtsz.messages.evoked import NO_NORMS, Curve, EvokedResult, MeasurePicture
from rtsz.montage.description import Overrides
from rtsz.pipeline.response_scorer import judge_responses
from rtsz.reports.charts import GREY, PALETTE, Chart, drawing, finish
from rtsz.reports.head_maps import head_map
from rtsz.reports.page import write_page
from rtsz.scoring.bundles.model import Model
from rtsz.sitting import wording
from rtsz.sources.recording import Recording
from rtsz.sources.sessions.reader import Session

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EvokedSection:
    """What the macro of evoked_section.html shows."""

    result: EvokedResult
    settings: dict[str, str]
    charts: list[Chart]
    maps: list[Chart]
    note: str = NO_NORMS


def write_evoked_report(result: EvokedResult, paradigm: Paradigm, sources: Sequence[str], path: Path) -> None:
    write_page("evoked.html", path, section=evoked_section(result, paradigm), sources=sources)


def session_sections(session: Session) -> list[EvokedSection]:
    """Measured anew from the recording, which gives what the live trials gave."""
    if (
        not (session.folder / PARADIGM_FILE).is_file()
        or not (session.folder / EvokedResult.log_file).exists()
    ):
        return []
    paradigm = load_paradigm(session.folder / PARADIGM_FILE)
    try:
        return [evoked_section(measure_recordings([_recording(session)], paradigm), paradigm)]
    except RtszError as error:
        log.warning("The report leaves out the evoked responses. %s", error)
        return []


def likelihood_text(session: Session, model: Model | None) -> str:
    """Of a session that has a paradigm's trials."""
    if not (model and model.responses):
        return "none, since the person did not rest"
    responses = model.responses.marked_as(load_paradigm(session.folder / PARADIGM_FILE))
    verdict = judge_responses(replace(model, responses=responses), _recording(session))
    if verdict.likelihood is None:
        return f"none: {verdict.reason}"
    text = wording.likelihood_text(verdict.likelihood, verdict.interval)
    return f"{text}, from all the trials. {model.record}"


def _recording(session: Session) -> Recording:
    return session.recording.resolved(Overrides(session.channels))


def evoked_section(result: EvokedResult, paradigm: Paradigm) -> EvokedSection:
    charts, maps = [], []
    for name, picture in result.pictures.items():
        unit = result.measures[name].unit
        if picture.conditions:
            charts.append(
                _curves_chart(name, picture, unit, list(result.conditions), len(result.pictures) == 1)
            )
        if picture.by_electrode:
            values = np.array(list(picture.by_electrode.values()))
            colours = "RdBu_r" if picture.is_signed else "cividis"
            maps.append(
                head_map(list(picture.by_electrode), values, f"{name} ({unit})", picture.map_limits, colours)
            )
    return EvokedSection(result, paradigm.facts(result.unit), charts, maps)


def _curves_chart(
    name: str, picture: MeasurePicture, unit: str, conditions: Sequence[str], wide: bool
) -> Chart:
    with drawing(wide) as figure:
        axes = figure.subplots()
        for condition, curve in picture.conditions.items():
            colour = PALETTE[conditions.index(condition) % len(PALETTE)]
            _draw(axes, picture.axis, curve, short_name(condition), colour)
        if picture.difference:
            _draw(axes, picture.axis, picture.difference, short_name(picture.wave, 40), "black")
        if picture.frequency_hz:
            axes.axvline(picture.frequency_hz, color=GREY, linestyle=":")
        else:
            axes.axvspan(*picture.window_s, color=GREY, alpha=0.15, linewidth=0)
            axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(xlabel=picture.axis_label, ylabel=unit)
        axes.margins(x=0)
        figure.legend(loc="outside upper center", ncols=2)
        measured = "dotted frequency" if picture.frequency_hz else "shaded window"
        caption = (
            f"At {', '.join(picture.electrodes)}, with 95% bands. The measure is read in the {measured}."
        )
        return finish(figure, name, caption)


def _draw(axes: Axes, axis: FloatArray, curve: Curve, label: str, colour: str) -> None:
    axes.plot(axis, curve.values, color=colour, label=label)
    low, high = curve.values - curve.margins, curve.values + curve.margins
    axes.fill_between(axis, low, high, color=colour, alpha=0.15, linewidth=0)
