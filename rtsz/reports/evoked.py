"""The report of evoked responses, which is also a section of a session's report."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.evoked.loading import PARADIGM_FILE, load_paradigm
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.recordings import measure_recordings
from rtsz.files.text import read_text, short_name
from rtsz.messages.evoked import NO_NORMS, Curve, EvokedResult, MeasurePicture
from rtsz.montage.description import Overrides
from rtsz.reports.charts import GREY, HALF_INCHES, PALETTE, WIDE_INCHES, Chart, Labels, chart
from rtsz.reports.head_maps import head_map
from rtsz.reports.page import write_page
from rtsz.sources.sessions.reader import Session, read_parts
from rtsz.study.recordings import has_evoked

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
    """Measured anew from the recording, which gives what the live trials gave.

    Another paradigm begins another part, and may use the same markers. So only like parts are pooled.
    """
    parts = [session]
    if len(session.parts) > 1:
        folders = {part.folder for part in session.parts}
        parts = [part for part in read_parts(session.folder) if part.folder in folders]
    by_paradigm = defaultdict[str, list[Session]](list)
    for part in parts:
        if (part.folder / PARADIGM_FILE).is_file() and has_evoked(part):
            by_paradigm[read_text(part.folder / PARADIGM_FILE)].append(part)
    sections = []
    for runs in by_paradigm.values():
        paradigm = load_paradigm(runs[0].folder / PARADIGM_FILE)
        try:
            recordings = [run.recording.resolved(Overrides(run.channels)) for run in runs]
            sections.append(evoked_section(measure_recordings(recordings, paradigm), paradigm))
        except RtszError as error:
            log.warning("The report leaves out the evoked responses. %s", error)
    return sections


def evoked_section(result: EvokedResult, paradigm: Paradigm) -> EvokedSection:
    curves_chart = chart(WIDE_INCHES if len(result.pictures) == 1 else HALF_INCHES)(_draw_curves)
    charts = []
    maps = []
    for name, picture in result.pictures.items():
        unit = result.measures[name].unit
        if picture.conditions:
            charts.append(curves_chart(name, picture, unit, list(result.conditions)))
        if picture.by_electrode:
            values = np.array(list(picture.by_electrode.values()))
            colours = "RdBu_r" if picture.is_signed else "cividis"
            maps.append(
                head_map(list(picture.by_electrode), values, f"{name} ({unit})", picture.map_limits, colours)
            )
    return EvokedSection(result, paradigm.facts(result.unit), charts, maps)


def _draw_curves(
    axes: Axes, name: str, picture: MeasurePicture, unit: str, conditions: Sequence[str]
) -> Labels:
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
    axes.figure.legend(loc="outside upper center", ncols=2)
    measured = "dotted frequency" if picture.frequency_hz else "shaded window"
    caption = f"At {', '.join(picture.electrodes)}, with 95% bands. The measure is read in the {measured}."
    return name, caption


def _draw(axes: Axes, axis: FloatArray, curve: Curve, label: str, colour: str) -> None:
    axes.plot(axis, curve.values, color=colour, label=label)
    band = (curve.values - curve.margins, curve.values + curve.margins)
    axes.fill_between(axis, *band, color=colour, alpha=0.15, lw=0)
