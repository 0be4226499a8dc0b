"""The charts of a session's report."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rtsz.arrays import FloatArray, decibels
from rtsz.feedback.wording import shown_unit
from rtsz.files.text import short_name
from rtsz.messages.public import BlockKind
from rtsz.quality.faults import CLEAN
from rtsz.reports.charts import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILLION, Chart, drawing, finish
from rtsz.reports.feedback_table import with_unit
from rtsz.reports.head_maps import head_map
from rtsz.reports.session_logs import UNSCORED_STATES, ScoreSummary, ShownFeedback
from rtsz.reports.session_signal import SignalSummary
from rtsz.sources.sessions.reader import Session
from rtsz.study.feedback_run import Run

MOST_DRAWN_MARKERS = 60

_STATE_STYLES = {
    "warming_up": (GREY, "warming up"),
    "poor_signal": (ORANGE, "poor signal"),
    "unfamiliar": (PURPLE, "unfamiliar"),
}
_OTHER_COLOURS = (VERMILLION, GREEN, "black", PURPLE, ORANGE)
_OTHER_LINES = ("--", ":", "-.")
_SHADED_BLOCKS: dict[BlockKind, str] = {"training": BLUE, "transfer": GREEN}
_MINUTES_FROM_S = 600
_SMOOTHING_BINS = 9


def score_chart(session: Session, scores: ScoreSummary) -> Chart:
    first, second = session.manifest.classes
    with drawing(wide=True) as figure:
        axes, unit_s = _time_axes(figure, session)
        times = scores.likelihoods.centres_s / unit_s
        shares = np.nan_to_num(scores.unscored.means())
        is_blank = shares.sum(axis=0) >= 0.5
        likelihood, low, high = np.where(is_blank, np.nan, scores.likelihoods.means())
        axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95% interval")
        axes.plot(times, likelihood, color=BLUE, label=short_name(scores.model or "score"))
        for index, (name, bins) in enumerate(scores.others.items()):
            colour, line = _OTHER_COLOURS[index % 5], _OTHER_LINES[index % 3]
            axes.plot(times, bins.means()[0], line, color=colour, linewidth=1, label=short_name(name))
        for index, state in enumerate(UNSCORED_STATES):
            if (shaded := is_blank & (shares.argmax(axis=0) == index)).any():
                colour, name = _STATE_STYLES[state]
                edges = scores.unscored.edges_s / unit_s
                axes.stairs(
                    1.0 * shaded, edges, fill=True, color=colour, alpha=0.25, label=f"no score: {name}"
                )
        for index, span_s in enumerate(scores.sitting_spans_s):
            start, end = np.minimum(span_s, session.duration_s) / unit_s
            axes.axvspan(start, end, color=GREEN, alpha=0.12, linewidth=0, label=None if index else "sitting")
        axes.axhline(0.5, color=GREY, linewidth=0.5)
        _draw_events(axes, session, unit_s)
        axes.set(ylim=(0, 1), ylabel="Likelihood")
        figure.legend(loc="outside lower center", ncols=7)
        return finish(
            figure,
            "Score over time",
            f"As it was given live: 0 is like the model's {first} and 1 like its {second}. It is not the "
            "chance that a person is ill. Markers are numbered as in their table.",
        )


def quality_chart(session: Session, signal: SignalSummary) -> Chart:
    count = len(signal.electrodes)
    with drawing(wide=True, height_inches=min(1.4 + 0.14 * count, 10.5)) as figure:
        axes, unit_s = _time_axes(figure, session)
        image = axes.imshow(
            signal.faulty.means(),
            extent=(0, signal.faulty.edges_s[-1] / unit_s, count - 0.5, -0.5),
            aspect="auto",
            interpolation="none",
            cmap="Oranges",
            vmin=0,
            vmax=1,
        )
        step = -(-count // 64)
        axes.set_yticks(range(0, count, step), signal.electrodes[::step], fontsize=8)
        figure.colorbar(image, label="Faulty", format=PercentFormatter(1), pad=0.01)
        return finish(figure, "Faults over time", "Dark where an electrode had a fault or an artifact.")


def spectrum_chart(signal: SignalSummary) -> Chart:
    with drawing(wide=True) as figure:
        axes = figure.subplots()
        levels_db = decibels(signal.densities)
        levels_db = levels_db[:, np.isfinite(levels_db).all(axis=0)]
        if levels_db.size:
            lines = axes.plot(signal.frequencies_hz, levels_db, color=GREY, linewidth=0.6, alpha=0.6)
            lines[0].set_label("each electrode")
            axes.plot(signal.frequencies_hz, np.median(levels_db, axis=1), linewidth=2.2, label="median")
            axes.legend()
        axes.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 {signal.unit}²/Hz)")
        axes.margins(x=0)
        return finish(figure, "Spectra", "Of the clean signal, in the recording's own reference.")


def spectrogram_chart(session: Session, signal: SignalSummary) -> Chart:
    with drawing(wide=True) as figure:
        axes, unit_s = _time_axes(figure, session)
        levels_db, frequencies_hz = decibels(signal.spectrogram.means()), signal.frequencies_hz
        half_bin_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
        end = signal.spectrogram.edges_s[-1] / unit_s
        image = axes.imshow(
            levels_db,
            extent=(0, end, frequencies_hz[0] - half_bin_hz, frequencies_hz[-1] + half_bin_hz),
            origin="lower",
            aspect="auto",
            interpolation="none",
        )
        if np.isfinite(levels_db).any():
            image.set_clim(*np.nanpercentile(levels_db, [2, 99.5]))
        axes.set_ylabel("Frequency (Hz)")
        figure.colorbar(image, label=f"Power (dB re 1 {signal.unit}²/Hz)", pad=0.01)
        return finish(figure, "Spectrogram", "The mean of the clean electrodes; blank where too few were.")


def head_maps(signal: SignalSummary) -> list[Chart]:
    maps = [
        head_map(signal.electrodes, decibels(power), f"{band} (dB re 1 {signal.unit}²)")
        for band, power in signal.band_powers.items()
    ]
    clean_percent = 100 * signal.hops_by_fault[:, CLEAN] / np.maximum(signal.hops_by_fault.sum(axis=1), 1)
    return [
        *maps,
        head_map(signal.electrodes, clean_percent, "clean (% of the time)", (0, 100), as_dots=True),
    ]


def reward_chart(run: Run) -> Chart:
    blocks = run.of_kind("training")
    with drawing(wide=True, height_inches=min(1.2 + 0.3 * len(blocks), 10)) as figure:
        axes = figure.subplots()
        names = [f"Block {block.number}" for block in blocks]
        rewarded = [block.rewarded_s / block.duration_s for block in blocks]
        usable = np.array([block.usable_s / block.duration_s for block in blocks])
        bars = axes.barh(names, rewarded, color=BLUE, label="rewarded")
        axes.bar_label(bars, [f"{share:.0%}" for share in rewarded], padding=3)
        axes.barh(names, 1 - usable, left=usable, color=ORANGE, label="not usable")
        axes.set(xlim=(0, 1), xlabel="Share of the block")
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.invert_yaxis()
        figure.legend(loc="outside right upper")
        return finish(
            figure,
            "Reward by block",
            "A threshold that adapts holds the reward steady, so look for learning in the table's changes.",
        )


def feedback_chart(session: Session, run: Run, shown: ShownFeedback) -> Chart:
    # Multiples of a baseline that is still forming would look like a change.
    blocks = run.blocks[len(run.baseline_blocks) :] if run.is_shown_relative else run.blocks
    start_s = (blocks or run.blocks)[0].start_s
    end_s = run.blocks[-1].start_s + run.blocks[-1].duration_s
    with drawing(wide=True) as figure:
        axes, unit_s = _time_axes(figure, session)
        times_s = shown.values.centres_s
        is_inside = (start_s <= times_s) & (times_s <= end_s)
        for label, bins, colour, line in (
            ("value", shown.values, BLUE, "-"),
            ("threshold", shown.thresholds, VERMILLION, "--"),
        ):
            values = _smoothed(np.where(is_inside, bins.means()[0], np.nan))
            axes.plot(times_s / unit_s, values, line, color=colour, linewidth=1.2, label=label)
        if (baseline := 1.0 if run.is_shown_relative else run.baseline) is not None:
            axes.axhline(baseline, color=GREY, linewidth=0.8, label="baseline")
        for kind, colour in _SHADED_BLOCKS.items():
            if spans := [(each.start_s / unit_s, each.duration_s / unit_s) for each in run.of_kind(kind)]:
                across = axes.get_xaxis_transform()
                axes.broken_barh(spans, (0, 1), transform=across, color=colour, alpha=0.1, lw=0, label=kind)
        axes.set_xlim(run.blocks[0].start_s / unit_s, end_s / unit_s)
        axes.set_ylabel(with_unit("Feedback", shown_unit(run.setup)))
        figure.legend(loc="outside lower center", ncols=5)
        return finish(figure, "Feedback over time", "As it was given, but smoothed. Blank during artifacts.")


def _time_axes(figure: Figure, session: Session) -> tuple[Axes, float]:
    """Axes that span the session, and the seconds in their unit."""
    unit, unit_s = ("min", 60.0) if session.duration_s >= _MINUTES_FROM_S else ("s", 1.0)
    axes = figure.subplots()
    axes.set(xlim=(0, session.duration_s / unit_s), xlabel=f"Signal time ({unit})")
    return axes, unit_s


def _draw_events(axes: Axes, session: Session, unit_s: float) -> None:
    recording = session.recording
    gaps_s = np.array([gap.before_sample for gap in recording.gaps]) / recording.info.rate_hz
    markers_s = np.array([marker.signal_time_s for marker in recording.markers])
    if len(gaps_s):
        gaps = _thinned(gaps_s, session) / unit_s
        axes.plot(gaps, 0 * gaps, "^", color="black", markersize=5, clip_on=False, label="gap")
    if len(markers_s) > MOST_DRAWN_MARKERS:
        axes.vlines(_thinned(markers_s, session) / unit_s, 0.96, 1, "black", linewidth=0.6, label="marker")
    elif len(markers_s):
        axes.vlines(markers_s / unit_s, 0, 1, "black", "dotted", linewidth=0.8, label="marker")
        labelled_s = -np.inf
        for number, time_s in enumerate(markers_s, 1):
            if time_s - labelled_s >= session.duration_s / MOST_DRAWN_MARKERS:
                axes.text(time_s / unit_s, 1.01, str(number), ha="center", va="bottom", size=8)
                labelled_s = time_s


def _thinned(times_s: FloatArray, session: Session) -> FloatArray:
    """At most one for each pixel or so."""
    return times_s[np.unique(np.round(1000 * times_s / session.duration_s), return_index=True)[1]]


def _smoothed(values: FloatArray) -> FloatArray:
    """A running mean that leaves blanks blank."""
    known = np.isfinite(values)
    sums, counts = (
        np.convolve(part, np.ones(_SMOOTHING_BINS))[_SMOOTHING_BINS // 2 :][: len(values)]
        for part in (np.nan_to_num(values), known)
    )
    return np.where(known, sums / np.maximum(counts, 1), np.nan)
