"""The HTML report of a recorded session."""

from datetime import UTC
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import NO_VALUE
from rtsz.montage.electrodes import list_names
from rtsz.quality.faults import CLEAN, DESCRIPTIONS
from rtsz.reports import feedback_table as table
from rtsz.reports import session_charts as charts
from rtsz.reports.evoked import likelihood_text, session_sections
from rtsz.reports.page import check_report_path, write_page
from rtsz.reports.session_logs import ScoreSummary, ShownFeedback
from rtsz.reports.session_signal import SignalSummary
from rtsz.reports.sitting import sitting_sections
from rtsz.scoring.bundles.ages import for_age
from rtsz.scoring.bundles.model import Model
from rtsz.scoring.bundles.storage import load_model
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_log import read_runs
from rtsz.study.feedback_run import Run
from rtsz.study.recordings import visit_of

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
    shown = ShownFeedback(session)
    markers = session.recording.markers
    visit = visit_of(session.folder)
    name = visit.title if visit else session.recording.info.name
    model = _leading_model(session, visit.age if visit else None)
    has_scores = (scores.hops_by_state or not scores.sitting_spans_s) and not (model and model.refusal)
    facts = _facts(session, scores, signal, model)
    if evoked_sections := session_sections(session):
        facts["Score"] = likelihood_text(session, model)
        has_scores = has_scores and bool(model and model.responses)
    write_page(
        "session.html",
        path,
        title=f"{'Recording' if session.recording.format else 'Session of'} {name}",
        synthetic=session.recording.info.synthetic,
        warnings=[*session.warnings, *{run.warning for run in runs if run.warning}],
        sittings=sitting_sections(session, model),
        evoked_sections=evoked_sections,
        facts=facts,
        score_charts=[charts.score_chart(session, scores)] if has_scores else [],
        stretch_count=scores.stretch_count,
        stretch_rows=[
            [_clock(each.start_s), f"{each.duration_s:.1f} s", each.state.replace("_", " "), each.reason]
            for each in scores.longest_stretches
            if has_scores or not evoked_sections
        ],
        marker_count=len(markers),
        marker_rows=[
            [number, _clock(marker.signal_time_s), marker.text[:_LONGEST_MARKER]]
            for number, marker in enumerate(markers[:_MOST_LISTED_MARKERS], 1)
        ],
        runs=[_run_section(session, run, shown, unblind) for run in runs],
        quality_charts=[charts.quality_chart(session, signal)],
        fault_rows=_fault_rows(signal),
        spectrum_charts=[charts.spectrum_chart(signal), charts.spectrogram_chart(session, signal)],
        head_maps=charts.head_maps(signal),
    )


def _facts(
    session: Session, scores: ScoreSummary, signal: SignalSummary, model: Model | None
) -> dict[str, str]:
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
        "Score": _score_text(scores, model),
    }


def _leading_model(session: Session, age_years: float | None) -> Model | None:
    """As it applies to the person, whose age may have been filled in later. None if its bundle is gone."""
    try:
        model = load_model(session.models[0])
    except RtszError:
        return None
    return for_age(model, age_years)


def _score_text(scores: ScoreSummary, model: Model | None) -> str:
    if model and model.refusal:
        return f"none: {model.refusal.reason}"
    if scores.sitting_spans_s:
        return "only as the result of a sitting"
    if scores.mean_likelihood is None:
        return "none"
    hops = scores.hops_by_state
    text = f"mean {scores.mean_likelihood:.2f}; given {hops['ok'] / hops.total():.0%} of the time."
    return f"{text} {model.record} {model.caution or ''}" if model else f"{text} The model's bundle is gone."


def _run_section(session: Session, run: Run, shown: ShownFeedback, unblind: bool) -> dict[str, object]:
    """Unless it names the arm, it is alike for real and sham feedback."""
    rewards = [charts.reward_chart(run)] if run.of_kind("training") else []
    return {
        "title": run.title,
        "protocol": run.setup.protocol if run.setup else "",
        "arm": run.arm if unblind or (run.is_blinded and run.arm != "hidden") else None,
        "note": table.change_note(run),
        "header": table.block_header(run),
        "rows": table.block_rows(run),
        "charts": [*rewards, charts.feedback_chart(session, run, shown)],
    }


def _fault_rows(signal: SignalSummary) -> list[list[str]]:
    rows = []
    for name, hops in zip(signal.electrodes, signal.hops_by_fault, strict=True):
        shares = hops / max(hops.sum(), 1)
        faults = [
            f"{DESCRIPTIONS[fault]} {shares[fault]:.1%}"
            for fault in (-shares).argsort()
            if fault != CLEAN and shares[fault]
        ]
        rows.append([name, f"{shares[CLEAN]:.1%}", "; ".join(faults) or NO_VALUE])
    return rows


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s, 1), 60)
    return f"{minutes:.0f}:{seconds:04.1f}"
