"""A row for each sitting: its measures as they were given live, its quality and its settings."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from typing import NamedTuple

from scipy.special import logit

from rtsz.dsp.grid import FRAME_S, HOP_S, WINDOW_S
from rtsz.features.alpha_peak import ALPHA_PEAK_HZ
from rtsz.files.spreadsheet import Cell
from rtsz.messages.public import Verdict, significant, utc_text
from rtsz.messages.sitting import SittingResult, Spectra
from rtsz.pipeline.scorer import independent_windows
from rtsz.pipeline.whole_recording import VerdictTotals
from rtsz.scoring.bundles.calibration import likelihood_of
from rtsz.scoring.bundles.model import Model
from rtsz.sitting.findings import typical_peak_hz
from rtsz.sources.sessions.reader import Session
from rtsz.sources.sessions.sitting_markers import closed_spans_s
from rtsz.study.feedback_log import read_runs
from rtsz.study.folder import Recorded
from rtsz.study.logs import ScoreLine, model_for, read_evoked, read_scores, read_sittings, verdict_on_trials
from rtsz.study.recordings import task_of
from rtsz.study.statistics import MEDIAN_SCATTER, Figure, Interval, margin

log = logging.getLogger(__name__)

FIRST_COLUMNS = (
    *("subject", "visit", "age", "sex", "group", "session", "started_utc", "task", "basis"),
    *("state", "code", "reason", "likelihood", "likelihood_low", "likelihood_high"),
    *("alpha_peak_hz", "alpha_peak_hz_low", "alpha_peak_hz_high", "alpha_reactivity", "alpha_reacts"),
    *("slowing", "slowing_low", "slowing_high", "usable_fraction"),
)

_CLOSED = "closed eyes"
_WHOLE = "whole recording"
_LEAST_RATIO = 1e-4  # the log rounds a smaller one to 0


class Measure(NamedTuple):
    """Figures are compared only within one of these."""

    name: str
    basis: str  # such as closed eyes, or a paradigm
    unit: str = ""

    @property
    def title(self) -> str:
        return f"{self.name}{f' in {self.unit}' if self.unit else ''}, {self.basis}"


@dataclass
class Row:
    recorded: Recorded
    session: Session
    cells: dict[str, Cell]
    figures: dict[Measure, Figure] = field(default_factory=dict)
    spectra: Spectra | None = None
    caution: str | None = None

    def add(self, column: str, measure: Measure | None, figure: Figure) -> None:
        """Without a `measure`, it stands in the table and is compared with nothing."""
        self.cells[column] = significant(figure.value)
        if figure.interval:
            self.cells[f"{column}_low"], self.cells[f"{column}_high"] = map(significant, figure.interval)
        if measure:
            self.figures[measure] = figure


def read_rows(recorded: Recorded, session: Session) -> list[Row]:
    """A recording without a sitting gets one row. If it is at rest, that has the figures of all of it."""
    hops = list(read_scores(session))
    model = model_for(session.models[0], recorded.visit.age)
    spans_s = iter(closed_spans_s(session.recording.markers))
    rows = []
    for result in read_sittings(session):
        rows.append(row := Row(recorded, session, _described(recorded, session)))
        _add_sitting(row, model, result, hops, next(spans_s, None) if result.finished else None)
    if not rows:
        rows.append(Row(recorded, session, _described(recorded, session)))
        _add_whole_recording(rows[0], model, hops)
    _add_evoked(rows[-1])
    _add_feedback(rows[-1])
    return rows


def table_of(rows: Sequence[Row]) -> tuple[list[str], Iterator[list[Cell]]]:
    """The header and the lines. The lab's own columns come last, and never take the name of one of ours."""
    ours = list(dict.fromkeys([*FIRST_COLUMNS, *(name for row in rows for name in row.cells)]))
    labs = list(dict.fromkeys(name for row in rows for name in row.recorded.columns))
    lines = ([*map(row.cells.get, ours), *map(row.recorded.columns.get, labs)] for row in rows)
    return [*ours, *(f"person_{name}" if name.lower() in ours else name for name in labs)], lines


def _described(recorded: Recorded, session: Session) -> dict[str, Cell]:
    visit = recorded.visit
    recording = session.recording
    part = "" if session.folder == recorded.folder else f"/{session.folder.name}"
    return {
        "subject": visit.subject,
        "visit": visit.visit,
        "age": visit.age and (int(visit.age) if visit.age % 1 == 0 else visit.age),
        "sex": visit.sex,
        "group": visit.group,
        "session": recorded.folder.resolve().name + part,
        "started_utc": None if recording.format else utc_text(session.manifest.started_utc.astimezone(UTC)),
        "task": task_of(session),
        "duration_s": round(session.duration_s, 2),
        "gaps": len(recording.gaps),
        "warnings": " ".join(session.warnings),
        "synthetic": _logical(recording.info.synthetic),
        "stream": recording.info.name,
        "rate_hz": recording.info.rate_hz,
        "electrodes": " ".join(session.channels),
        "model": None,
        "closed_s": None,
        "rtsz_version": session.manifest.rtsz_version,
        "note": visit.note,
    }


def _add_sitting(
    row: Row, model: Model | None, result: SittingResult, hops: Sequence[ScoreLine], span_s: Interval | None
) -> None:
    start_s, end_s = span_s or (0, 0)
    closed = [hop for hop in hops if start_s + WINDOW_S <= hop.signal_time_s <= end_s + HOP_S / 2]
    row.spectra = result.spectra
    row.cells |= {
        "task": "rest" if result.finished else "unfinished",
        "basis": _CLOSED,
        "closed_s": span_s and round(end_s - start_s, 1),
        "usable_fraction": result.usable_fraction,
    }
    verdict = Verdict(
        result.state, result.reason, result.likelihood, interval=result.interval, code=result.code
    )
    _add_verdict(row, model, result.model, verdict, closed)
    _add_peak(row, result.alpha_peak_hz, closed)
    if result.alpha_reactivity is not None:
        row.cells["alpha_reactivity"] = result.alpha_reactivity
        # As a ratio it is skewed, and one person would decide the reliability.
        level_db = 10 * math.log10(max(result.alpha_reactivity, _LEAST_RATIO))
        row.figures[Measure("Alpha reactivity", "closed over open", "dB")] = Figure(level_db)
        row.cells["alpha_reacts"] = _logical(result.alpha_reacts)
    slowing = model_for("slowing", row.recorded.visit.age)
    if result.slowing is not None and slowing and not slowing.refusal:
        row.add("slowing", None, Figure(result.slowing, result.slowing_interval))


def _add_whole_recording(row: Row, model: Model | None, hops: Sequence[ScoreLine]) -> None:
    full = [hop for hop in hops if hop.state != "warming_up"]
    usable_fraction = sum(hop.state == "ok" for hop in full) / max(len(full), 1)
    row.cells |= {"basis": _WHOLE, "usable_fraction": round(usable_fraction, 4)}
    if model and model.responses:
        if verdict := verdict_on_trials(row.session, model):
            row.cells["basis"] = model.responses.paradigm.name
            _add_verdict(row, model, model.name, verdict, ())
        return
    if row.cells["task"] != "rest":  # the other models know only the EEG at rest
        return
    if model:
        totals = VerdictTotals(model)
        for hop in hops:
            totals.add(Verdict(hop.state, hop.reason, window_likelihood=hop.window_likelihood, code=hop.code))
        _add_verdict(row, model, model.name, totals.verdict(), full)
    else:
        log.warning("%s: It has no likelihood, since its model's bundle is gone.", row.session.folder)
    _add_peak(row, typical_peak_hz([hop.alpha_peak_hz for hop in full]), full)


def _add_verdict(
    row: Row, model: Model | None, name: str, verdict: Verdict, hops: Sequence[ScoreLine]
) -> None:
    if model:
        verdict = model.refusal or verdict
        row.caution = model.caution
    row.cells |= {"model": name, "state": verdict.state, "code": verdict.code, "reason": verdict.reason}
    if verdict.likelihood is not None:
        log_odds = [logit(hop.window_likelihood) for hop in hops if hop.window_likelihood is not None]
        centre = logit(verdict.likelihood)
        reach = _margin(log_odds)
        noise = None if reach is None else (likelihood_of(centre - reach), likelihood_of(centre + reach))
        measure = Measure(f"Likelihood by {name}", str(row.cells["basis"]))
        row.add("likelihood", measure, Figure(verdict.likelihood, verdict.interval, noise))


def _add_peak(row: Row, peak_hz: float | None, hops: Sequence[ScoreLine]) -> None:
    if peak_hz is None:
        return
    interval = None
    if (
        reach_hz := _margin([hop.alpha_peak_hz for hop in hops if hop.alpha_peak_hz is not None])
    ) is not None:
        # No peak is found more than a frequency step beyond the band, so the interval ends there.
        low_hz = max(peak_hz - MEDIAN_SCATTER * reach_hz, min(ALPHA_PEAK_HZ[0] - 1 / FRAME_S, peak_hz))
        high_hz = min(peak_hz + MEDIAN_SCATTER * reach_hz, max(ALPHA_PEAK_HZ[1] + 1 / FRAME_S, peak_hz))
        interval = (low_hz, high_hz)
    row.add("alpha_peak_hz", Measure("Alpha peak", str(row.cells["basis"]), "Hz"), Figure(peak_hz, interval))


def _margin(hop_values: Sequence[float]) -> float | None:
    return margin(hop_values, independent_windows(len(hop_values), WINDOW_S))


def _add_evoked(row: Row) -> None:
    for paradigm, result in read_evoked(row.session).items():
        for name, counts in result.conditions.items():
            row.cells |= {f"{paradigm}_{name}_{kind}": counts.get(kind) for kind in ("kept", "rejected")}
        for name, found in result.measures.items():
            column = f"{paradigm}_{name}"
            row.cells[column] = None
            if found.value is not None:
                row.add(column, Measure(name, paradigm, found.unit), Figure(found.value, found.interval))
            further = found.model_dump(exclude={"value", "interval"}, exclude_none=True)
            row.cells |= {f"{column}_{key}": cell for key, cell in further.items()}


def _add_feedback(row: Row) -> None:
    """Of the last run that trained. Only a study's own allotment is named, once it is unblinded."""
    for run in [run for run in read_runs(row.session) if run.of_kind("training")][-1:]:
        row.cells |= {
            "arm": run.arm if run.is_blinded else None,
            "feedback_target": run.title,
            "feedback_unit": run.unit,
            "feedback_reward_share": significant(run.reward_share),
        }
        means = {
            "baseline": run.baseline,
            "training": run.mean_in("training"),
            "transfer": run.mean_in("transfer"),
        }
        for kind, mean in means.items():
            if mean is not None:
                row.add(f"feedback_{kind}", Measure(run.title, kind, run.unit), Figure(mean))


def _logical(value: bool) -> str:
    """As R and spreadsheets write it."""
    return str(value).upper()
