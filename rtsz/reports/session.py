"""The HTML report of a recorded session."""

from datetime import UTC
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.montage.electrodes import list_names
from rtsz.reports import session_signal
from rtsz.reports.evoked import session_sections
from rtsz.reports.feedback import run_sections
from rtsz.reports.page import check_report_path, write_page
from rtsz.reports.session_scores import ScoreSummary, score_chart
from rtsz.reports.session_signal import SignalSummary
from rtsz.reports.sitting import sitting_sections
from rtsz.scoring.bundles.model import Model
from rtsz.sitting.wording import likelihood_text
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_log import read_runs
from rtsz.study.logs import model_for, verdict_on_trials
from rtsz.study.recordings import has_evoked, visit_of

REPORT_FILE = "report.html"

_MOST_LISTED_MARKERS = 500
_LONGEST_MARKER = 300


def write_session_report(session: Session, path: Path, unblind: bool = False) -> None:
    """With `unblind` it says whether the feedback was a sham, unless a study still hides that."""
    check_report_path(path)
    if path.suffix == ".jsonl":  # an empty log would pass for a free name
        raise RtszError(f"Cannot write the report: {path} is named like a log. Give another name.")
    if not session.recording.sample_count:
        raise RtszError(f"The session {session.folder} holds no samples. Record it again.")
    scores = ScoreSummary(session)
    signal = SignalSummary(session)
    runs = read_runs(session)
    markers = session.recording.markers
    visit = visit_of(session.folder)
    name = visit.title if visit else session.recording.info.name
    model = model_for(session.models[0], visit.age if visit else None)
    has_scores = (scores.hops_by_state or not scores.sitting_spans_s) and not (model and model.refusal)
    is_misapplied = has_evoked(session) and not (model and model.responses)  # a model of rest
    write_page(
        "session.html",
        path,
        title=f"{'Recording' if session.recording.format else 'Session of'} {name}",
        synthetic=session.recording.info.synthetic,
        warnings=[*session.warnings, *{run.warning for run in runs if run.warning}],
        sittings=sitting_sections(session, model),
        evoked_sections=session_sections(session),
        facts=_facts(session, scores, signal) | {"Score": _score_text(session, scores, model)},
        score_charts=[score_chart(session, scores)] if has_scores and not is_misapplied else [],
        stretch_count=scores.stretch_count,
        stretch_rows=[
            [_clock(each.start_s), f"{each.duration_s:.1f} s", each.state.replace("_", " "), each.reason]
            for each in scores.longest_stretches
            if not is_misapplied
        ],
        marker_count=len(markers),
        marker_rows=[
            [number, _clock(marker.signal_time_s), marker.text[:_LONGEST_MARKER]]
            for number, marker in enumerate(markers[:_MOST_LISTED_MARKERS], 1)
        ],
        runs=run_sections(session, runs, unblind),
        quality_charts=[session_signal.quality_chart(session, signal)],
        fault_rows=session_signal.fault_rows(signal),
        spectrum_charts=[
            session_signal.spectrum_chart(signal),
            session_signal.spectrogram_chart(session, signal),
        ],
        head_maps=session_signal.head_maps(signal),
    )


def _facts(session: Session, scores: ScoreSummary, signal: SignalSummary) -> dict[str, str]:
    recording = session.recording
    lost_s = sum(gap.duration_s for gap in recording.gaps)
    started = f"{session.manifest.started_utc.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC"
    return {
        **({"Format": recording.format} if recording.format else {"Started": started}),
        "Signal": f"{_clock(session.duration_s)} at {recording.info.rate_hz:g} Hz",
        "Gaps": f"{len(recording.gaps)}, in which {lost_s:.1f} s were lost" if recording.gaps else "none",
        "Electrodes": list_names(signal.electrodes, 64),
        # By name: a folder's path says more about the computer than a shared report should.
        "Models": ", ".join([scores.model, *scores.others]) if scores.model else "none gave a verdict",
    }


def _score_text(session: Session, scores: ScoreSummary, model: Model | None) -> str:
    if model and (verdict := verdict_on_trials(session, model)):
        if verdict.likelihood is None:
            return f"none: {verdict.reason}"
        return f"{likelihood_text(verdict.likelihood, verdict.interval)}, from all the trials. {model.record}"
    if has_evoked(session):
        return "none, since the person did not rest"
    if model and model.refusal:
        return f"none: {model.refusal.reason}"
    if scores.sitting_spans_s:
        return "only as the result of a sitting"
    hops = scores.hops_by_state
    if not hops["ok"]:
        return "none"
    mean = scores.likelihood_sum / hops["ok"]
    text = f"mean {mean:.2f}; given {hops['ok'] / hops.total():.0%} of the time."
    return f"{text} {model.record} {model.caution or ''}" if model else f"{text} The model's bundle is gone."


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s, 1), 60)
    return f"{minutes:.0f}:{seconds:04.1f}"
