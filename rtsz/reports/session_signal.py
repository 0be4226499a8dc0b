"""Sums up the quality and the spectra of a session's EEG, as the pipeline sees them."""

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import BRAIN_BAND_HZ, FRAME_S, WINDOW_S, band_frequencies_hz
from rtsz.features.bands import band_bins
from rtsz.features.window import SlidingWindow
from rtsz.montage.description import Overrides
from rtsz.montage.units import ARBITRARY, microvolts_per_unit
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.progress import progress_bars
from rtsz.quality.faults import CLEAN, NAMES
from rtsz.reports.session_logs import TimeBins
from rtsz.sources.sessions.reader import Session

_HOPS_AN_UPDATE = 256


class SignalSummary:
    """Spectra come from the frames that are free of faults, in the recording's own reference."""

    def __init__(self, session: Session) -> None:
        recording = session.recording.resolved(Overrides(session.channels))
        info, columns = recording.info, recording.montage.columns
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
        densities: FloatArray = self._power_sums / np.where(
            self._frame_counts > 0, self._frame_counts, np.nan
        )
        return densities

    @property
    def band_powers(self) -> dict[str, FloatArray]:
        densities, bands = self.densities, band_bins(self.frequencies_hz)
        return {name: densities[start:stop].sum(axis=0) / FRAME_S for name, (start, stop) in bands.items()}

    def _add(self, time_s: float, window: SlidingWindow) -> None:
        faults, counted = window.health.hop_faults, window.health.frame_counted
        self.hops_by_fault[np.arange(len(faults)), faults] += 1
        self.faulty.add(time_s, faults != CLEAN)
        if counted.any():
            power = (window.stft.power() * self._power_scales)[:, counted]
            self._power_sums[:, counted] += power
            self._frame_counts += counted
            self.spectrogram.add(time_s, power.mean(axis=1))
