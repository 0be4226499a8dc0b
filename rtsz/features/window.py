"""The sliding window over one montage and band: filter, quality check and every feature."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from rtsz.arrays import BoolArray, FloatArray
from rtsz.dsp.filters import SosFilter, band_pass_sections
from rtsz.dsp.grid import BRAIN_BAND_HZ, FEWEST_FOR_REFERENCE, FRAME_HOPS, HOP_S, HOP_SAMPLES, WINDOW_S
from rtsz.dsp.jit import kernel
from rtsz.dsp.ring_buffer import RingBuffer
from rtsz.features.alpha_peak import AlphaRhythm, AlphaTracker
from rtsz.features.correlation import Correlation
from rtsz.features.cross_spectra import CrossSpectra
from rtsz.features.roll_off import RollOff
from rtsz.features.spectra import PowerSpectra
from rtsz.features.spikes import SpikeRates
from rtsz.features.stft import Stft
from rtsz.montage.electrodes import MIN_ELECTRODES
from rtsz.quality.dependence import dependence
from rtsz.quality.faults import FaultArray
from rtsz.quality.health import SETTLING_HOPS, ChannelHealth
from rtsz.quality.hop_artifacts import HopArtifactCheck
from rtsz.quality.interference import InterferenceLines

_DEPENDENCE_HOPS = round(1 / HOP_S)  # it is costly, and changes slowly

_WaitingHop = tuple[FloatArray, BoolArray, FloatArray]  # its samples, its clean channels and their levels


@dataclass(frozen=True)
class WindowSpec:
    """What a model looks at."""

    # None: all that the source has, less the bad ones. A fixed montage needs every one of its electrodes.
    electrodes: tuple[str, ...] | None = None
    band_hz: tuple[float, float] = BRAIN_BAND_HZ
    window_s: float = WINDOW_S


class SlidingWindow:
    def __init__(
        self, spec: WindowSpec, electrodes: tuple[str, ...], min_electrodes: int = MIN_ELECTRODES
    ) -> None:
        """Of any montage, a frame counts if `min_electrodes` are clean."""
        count = len(electrodes)
        fixed_montage = spec.electrodes is not None
        self.spec = spec
        self.electrodes = electrodes
        self._hop_count = round(spec.window_s / HOP_S)
        self._hops_seen = 0
        self.full = False
        frame_count = self._hop_count - FRAME_HOPS + 1
        self._filter = SosFilter(band_pass_sections(*spec.band_hz), count)
        self._quality = HopArtifactCheck(electrodes, min_electrodes)
        # Spectral models seldom need the time domain, so its hops wait until somebody asks. The one before
        # the window gives its first step.
        self._filtered_hops = deque[_WaitingHop](maxlen=self._hop_count + 1)
        self._referenced_hops = deque[_WaitingHop](maxlen=self._hop_count + 1)
        self._ring = RingBuffer(self._hop_count * HOP_SAMPLES, count)
        self._correlation = Correlation(count, self._hop_count)
        self._spikes = SpikeRates(count, self._hop_count)

        self.filtered = np.zeros((HOP_SAMPLES, count))  # the newest hop, artifacts and all
        self.levels = self._quality.levels
        self.health = ChannelHealth(electrodes, frame_count, count if fixed_montage else min_electrodes)
        self.stft = Stft(spec.band_hz, count)
        self.spectra = PowerSpectra(self.stft.frequencies_hz, count, frame_count)
        self.interference = InterferenceLines(self.stft.frequencies_hz, count, frame_count)
        self._alpha = AlphaTracker(spec.band_hz, spec.window_s)
        self._rhythm: AlphaRhythm | None = None
        self._rhythm_hop = 0
        self._dependence = 0.0
        self._dependence_due_hop = 0
        # They cost the square of the channel count, and mean something only on a fixed montage.
        self.cross_spectra = (
            CrossSpectra(self.stft.frequencies_hz, count, frame_count) if fixed_montage else None
        )
        self.roll_off = RollOff(count, spec.window_s) if fixed_montage else None

    def push(self, block: FloatArray, raw_faults: FaultArray) -> None:
        health = self.health
        self._hops_seen += 1
        self.full = self._hops_seen >= self._hop_count
        self.filtered = self._filter.push(block)
        health.push(self._quality.push(block, self.filtered, raw_faults))
        self._filtered_hops.append((self.filtered, health.hop_settled.copy(), self.levels.copy()))

        self.stft.push(self.filtered)
        self.spectra.push(self.stft.frame, health.frame_counted)
        if self.roll_off:
            self.roll_off.push(block)
        if self.cross_spectra is None:
            self.interference.push(self.spectra.referenced_frame, health.frame_counted)
        else:
            self.cross_spectra.push(self.stft.frame, bool(health.frame_counted[0]))

    @property
    def correlation(self) -> Correlation:
        self._catch_up()
        return self._correlation

    @property
    def spikes(self) -> SpikeRates:
        self._catch_up()
        return self._spikes

    def _reference_hops(self) -> None:
        while self._filtered_hops:
            filtered, clean, levels = self._filtered_hops.popleft()
            referenced = np.empty_like(filtered)
            average_reference(filtered, clean, referenced)
            self._ring.write(referenced)
            self._referenced_hops.append((referenced, clean, levels))

    def _catch_up(self) -> None:
        self._reference_hops()
        while self._referenced_hops:
            referenced, clean, levels = self._referenced_hops.popleft()
            self._correlation.push(referenced, clean)
            self._spikes.push(referenced, levels, clean)

    def dependence(self) -> float:
        if self._hops_seen >= self._dependence_due_hop:
            ringing_hops = max(self._hop_count + SETTLING_HOPS - self._hops_seen, 0)
            self._dependence = dependence(self.signal()[ringing_hops * HOP_SAMPLES :], self.health.usable)
            self._dependence_due_hop = self._hops_seen + _DEPENDENCE_HOPS
        return self._dependence

    def muscle_density(self) -> float:
        return self._quality.muscle_density(self.health.usable)

    def signal(self) -> FloatArray:
        """The filtered, average-referenced window, zero where faulty. Valid until the next hop."""
        self._reference_hops()
        return self._ring.latest(self._hop_count * HOP_SAMPLES)

    def pooled_spectrum(self) -> FloatArray:
        return self.spectra.pooled(self.health.usable)

    def spectrum_without_lines(self) -> FloatArray:
        return self.interference.cut_out(self.pooled_spectrum())

    def alpha_rhythm(self) -> AlphaRhythm | None:
        """None unless a rhythm stands out by more than chance. Ask at every hop whose window is EEG."""
        if self._rhythm_hop != self._hops_seen:
            self._rhythm_hop = self._hops_seen
            self._rhythm = self._alpha.push(self.spectrum_without_lines())
        return self._rhythm


@kernel
def average_reference(block: FloatArray, clean: BoolArray, referenced: FloatArray) -> None:
    clean_count = 0
    for is_clean in clean:
        clean_count += is_clean
    share = 1 / max(clean_count, 1) if len(clean) >= FEWEST_FOR_REFERENCE else 0.0
    for sample in range(len(block)):
        total = 0.0
        for channel in range(len(clean)):
            total += clean[channel] * block[sample, channel]
        for channel in range(len(clean)):
            referenced[sample, channel] = clean[channel] * (block[sample, channel] - total * share)
