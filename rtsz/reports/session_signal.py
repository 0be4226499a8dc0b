"""The quality and the spectra of a session's EEG in its report, as the pipeline sees them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from rtsz.arrays import FloatArray, decibels
from rtsz.dsp.grid import BRAIN_BAND_HZ, FRAME_S, WINDOW_S, band_frequencies_hz
from rtsz.features.bands import band_bins
from rtsz.features.window import SlidingWindow
from rtsz.files.text import NO_VALUE
from rtsz.montage.description import Overrides
from rtsz.montage.units import ARBITRARY, microvolts_per_unit
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.progress import progress_bars
from rtsz.quality.faults import CLEAN, DESCRIPTIONS, NAMES
from rtsz.reports.charts import GREY, WIDE_INCHES, Chart, Labels, chart, set_height
from rtsz.reports.head_maps import head_map
from rtsz.reports.session_time import TimeBins, set_time_axis
from rtsz.sources.sessions.reader import Session

_HOPS_AN_UPDATE = 256


class SignalSummary:
    """Spectra come from the frames that are free of faults, in the recording's own reference."""

    def __init__(self, session: Session) -> None:
        recording = session.recording.resolved(Overrides(session.channels))
        info = recording.info
        columns = recording.montage.columns
        loop = HopLoop(info, recording.montage, [WINDOW_S])
        scales = [microvolts_per_unit(info.units[column]) for column in columns.values()]
        self.electrodes = tuple(columns)
        self.unit = "µV" if all(scales) else ARBITRARY
        self.frequencies_hz = band_frequencies_hz(BRAIN_BAND_HZ)
        self.hops_by_fault = np.zeros((len(columns), len(NAMES)), np.int64)
        self.faulty = TimeBins(session.duration_s, len(columns))
        self.spectrogram = TimeBins(session.duration_s, len(self.frequencies_hz))
        self._power_scales = np.square(np.array(scales, float)) if all(scales) else np.ones(len(columns))
        self._power_sums = np.zeros((len(self.frequencies_hz), len(columns)))
        self._frame_counts = np.zeros(len(columns))

        with progress_bars() as bars:
            task = bars.add_task("Reading the EEG", total=session.duration_s)
            for count, hop in enumerate(loop.run(recording)):
                self._add(hop.end_time_s, loop.judged[WINDOW_S].window)
                if count % _HOPS_AN_UPDATE == 0:
                    bars.update(task, completed=hop.end_time_s)

    @property
    def densities(self) -> FloatArray:
        """By (bin, electrode), and NaN for an electrode without a clean frame."""
        return self._power_sums / np.where(self._frame_counts > 0, self._frame_counts, np.nan)

    @property
    def band_powers(self) -> dict[str, FloatArray]:
        bands = band_bins(self.frequencies_hz).items()
        return {name: self.densities[start:stop].sum(axis=0) / FRAME_S for name, (start, stop) in bands}

    def _add(self, time_s: float, window: SlidingWindow) -> None:
        faults = window.health.hop_faults
        counted = window.health.frame_counted
        self.hops_by_fault[np.arange(len(faults)), faults] += 1
        self.faulty.add(time_s, faults != CLEAN)
        if counted.any():
            power = (window.stft.power() * self._power_scales)[:, counted]
            self._power_sums[:, counted] += power
            self._frame_counts += counted
            self.spectrogram.add(time_s, power.mean(axis=1))


def fault_rows(signal: SignalSummary) -> list[list[str]]:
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


@chart(WIDE_INCHES)
def quality_chart(axes: Axes, session: Session, signal: SignalSummary) -> Labels:
    count = len(signal.electrodes)
    set_height(axes, min(1.4 + 0.14 * count, 10.5))
    unit_s = set_time_axis(axes, session.duration_s)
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
    axes.figure.colorbar(image, label="Faulty", format=PercentFormatter(1), pad=0.01)
    return "Faults over time", "Dark where an electrode had a fault or an artifact."


@chart(WIDE_INCHES)
def spectrum_chart(axes: Axes, signal: SignalSummary) -> Labels:
    levels_db = decibels(signal.densities)
    levels_db = levels_db[:, np.isfinite(levels_db).all(axis=0)]
    if levels_db.size:
        lines = axes.plot(signal.frequencies_hz, levels_db, color=GREY, linewidth=0.6, alpha=0.6)
        lines[0].set_label("each electrode")
        axes.plot(signal.frequencies_hz, np.median(levels_db, axis=1), linewidth=2.2, label="median")
        axes.legend()
    axes.set(xlabel="Frequency (Hz)", ylabel=f"Power (dB re 1 {signal.unit}²/Hz)")
    axes.margins(x=0)
    return "Spectra", "Of the clean signal, in the recording's own reference."


@chart(WIDE_INCHES)
def spectrogram_chart(axes: Axes, session: Session, signal: SignalSummary) -> Labels:
    unit_s = set_time_axis(axes, session.duration_s)
    levels_db = decibels(signal.spectrogram.means())
    frequencies_hz = signal.frequencies_hz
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
    axes.figure.colorbar(image, label=f"Power (dB re 1 {signal.unit}²/Hz)", pad=0.01)
    return "Spectrogram", "The mean of the clean electrodes; blank where too few were."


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
