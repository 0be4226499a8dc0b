"""Copies what the dashboard draws out of the pipeline, which moves on at once."""

from collections.abc import Iterator

from rtsz.arrays import FloatArray
from rtsz.messages.events import Event
from rtsz.messages.public import Score
from rtsz.messages.shown import FileOffset
from rtsz.messages.views import HopView
from rtsz.montage.units import microvolts_per_unit
from rtsz.pipeline.pipeline import Pipeline
from rtsz.service.activities.base import Activity, ScoredHop
from rtsz.service.activities.feedback import CorrectedTraces
from rtsz.service.plan import Plan


class HopViewActivity(Activity):
    title = "the window's view"
    needs_every_sample = False

    _corrected_traces: FloatArray | None = None

    @staticmethod
    def basis(plan: Plan, stream: str) -> object:
        return None if plan.settings.headless else True

    def on_event(self, event: Event) -> None:
        if isinstance(event, CorrectedTraces):
            self._corrected_traces = event.traces

    def on_hop(self, hop: ScoredHop) -> Iterator[Event]:
        if self.context.run_state.shown == hop.score.stream:
            if player := self.context.run_state.player_of(self.context.connection.described):
                offset_s = player.position_at(hop.score.lsl_time_s) - hop.score.signal_time_s
                yield FileOffset(hop.score.stream, offset_s)
            yield hop_view(hop.pipeline, hop.shown, self._corrected_traces)
        self._corrected_traces = None


def hop_view(pipeline: Pipeline, score: Score, corrected_traces: FloatArray | None = None) -> HopView:
    window = pipeline.window
    units = {microvolts_per_unit(pipeline.info.units[column]) for column in pipeline.montage.columns.values()}
    return HopView(
        score=score,
        electrodes=window.electrodes,
        microvolts_per_unit=units.pop() if len(units) == 1 else None,
        traces=window.filtered.copy() if corrected_traces is None else corrected_traces,
        faults=window.health.hop_faults.copy(),
        spikes=window.spikes.raster.copy(),
        spike_rates_hz=window.spikes.rates_hz(),
        frequencies_hz=window.stft.frequencies_hz,
        frame_power=window.stft.power(),
        density=window.spectra.density(),
        band_names=window.spectra.band_names,
        band_powers=window.spectra.band_powers(),
        correlation=window.correlation.matrix(),
    )
