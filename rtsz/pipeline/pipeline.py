"""Chunks in, scores out. Synchronous, and independent of how the signal is cut into chunks."""

import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from rtsz.arrays import FloatArray
from rtsz.dsp.grid import HOP_S
from rtsz.errors import INSPECT_HINT, RtszError
from rtsz.features.window import SlidingWindow
from rtsz.messages.codes import refused
from rtsz.messages.public import Score, Verdict
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import list_names
from rtsz.montage.resolve import Montage
from rtsz.pipeline.background import BackgroundScorer
from rtsz.pipeline.hop_loop import HopLoop
from rtsz.pipeline.model_window import ModelWindow, lacking_electrodes
from rtsz.pipeline.scorer import Scorer, WindowScorer
from rtsz.quality.plausibility import PlausibilityCheck
from rtsz.scoring.bundles.model import Model
from rtsz.sources.recording import Marker

if TYPE_CHECKING:
    from rtsz.pipeline.response_scorer import ResponseScorer

# One thread scores every stream. `resnet` takes 0.15 s a window.
_LONGEST_IN_LINE_S = HOP_S / 10


class Pipeline:
    """The first model leads: its verdict is the score's own.

    With `live`, the others run in threads of their own, which `close` ends. They see each hop after its
    score is out, so they are a hop or more behind. So is a leading model that would hold up other streams.
    """

    def __init__(
        self,
        info: SignalInfo,
        montage: Montage,
        models: Sequence[Model],
        live: bool = False,
        first_seq: int = 0,
    ) -> None:
        self.info = info
        self.montage = montage
        self.seq = first_seq
        self._leading_name = models[0].name
        self._other_names = [model.name for model in models[1:]]
        self._window_s = models[0].spec.window_s
        lacking = {model.name: lacking_electrodes(model.spec, montage.electrodes) for model in models}
        self._without_channels = {
            name: refused("lacks_channels", f"lacks the channels {names}")
            for name, names in lacking.items()
            if names
        }
        leading = models[0]
        others = [model for model in models[1:] if not lacking[model.name]]
        self._loop = HopLoop(info, montage, [model.spec.window_s for model in (leading, *others)])
        if names := lacking[leading.name]:
            raise RtszError(
                f"The model {leading.name} needs channels that {info.name} lacks: {names}. It has "
                f"{list_names(montage.electrodes)}. Use --model portable, which takes any two electrodes. "
                + INSPECT_HINT
            )
        is_slow = live and leading.evaluation_s > _LONGEST_IN_LINE_S
        self._of_trials: list[ResponseScorer] = []
        leader = self._scorer(leading, may_share=not is_slow, may_raise=not is_slow)
        self._leader = BackgroundScorer(leader) if is_slow else leader
        scorers = {each.name: self._scorer(each, may_share=not live) for each in others}
        self._background = {name: BackgroundScorer(scorer) for name, scorer in scorers.items() if live}
        self._in_line = [] if live else list(scorers.values())
        self._others: Mapping[str, Scorer | BackgroundScorer] = self._background if live else scorers

    @property
    def window(self) -> SlidingWindow:
        """All electrodes in the brain band, as of the score last yielded."""
        return self._loop.judged[self._window_s].window

    @property
    def plausibility(self) -> PlausibilityCheck:
        return self._loop.judged[self._window_s].plausibility

    @property
    def leading_features(self) -> FloatArray | None:
        return self._leader.features

    @property
    def samples_needed(self) -> int:
        return self._loop.samples_needed

    @property
    def received_s(self) -> float:
        return self._loop.received_s

    def push(self, chunk: FloatArray, arrived_s: float | None = None) -> Iterator[Score]:
        """Yield a score for each hop that the chunk completes. `arrived_s` is on `time.perf_counter`."""
        started_s = arrived_s or time.perf_counter()
        for each in self._of_trials:
            each.take(each.epocher.push(chunk))
        for hop in self._loop.push(chunk):
            self._leader.push(hop)
            for scorer in self._in_line:
                scorer.push(hop)
            yield self._score(hop.end_time_s, started_s)
            for other in self._background.values():
                other.push(hop)
            started_s = arrived_s or time.perf_counter()

    def judge(self, chunk: FloatArray) -> Iterator[tuple[str, Verdict]]:
        """In place of `push`, for totals: each model's name and verdict on each window, with no `Score`."""
        assert isinstance(self._leader, Scorer), "a live pipeline has no totals"
        scorers = (self._leader, *self._in_line)
        for hop in self._loop.push(chunk):
            yield from self._without_channels.items()
            for scorer in scorers:
                scorer.push(hop)
                yield scorer.model.name, scorer.window_verdict()

    def mark(self, marker: Marker) -> None:
        """For the models of evoked responses."""
        for each in self._of_trials:
            each.epocher.mark(marker)

    def mark_gap(self, cause: str = "a gap", *, lost_s: float = 0.0) -> bool:
        """As `HopLoop.mark_gap`."""
        for each in self._of_trials:
            each.take(each.epocher.gap())
        if self._loop.mark_gap(cause, lost_s=lost_s):
            return True
        for other in self._background.values():
            other.mark_gap()
        return False

    def refuse(self, refusal: Verdict | None) -> None:
        """Give no score for a reason from outside, such as a wrong rate. None ends that."""
        self._loop.refusal = refusal

    def close(self) -> None:
        for scorer in (self._leader, *self._background.values()):
            if isinstance(scorer, BackgroundScorer):
                scorer.close()

    def _scorer(self, model: Model, may_share: bool, may_raise: bool = False) -> Scorer:
        if not model.responses:
            window = ModelWindow(model.method, model.spec, self._loop, may_share=may_share)
            return WindowScorer(model, window, may_raise)
        from rtsz.pipeline.response_scorer import ResponseScorer  # resting models start without it

        self._of_trials.append(ResponseScorer(model, self.info, self.montage, self._loop, may_raise))
        return self._of_trials[-1]

    def _other_verdict(self, name: str) -> Verdict:
        return self._without_channels.get(name) or self._others[name].verdict()

    def _score(self, signal_time_s: float, started_s: float) -> Score:
        verdict = self._leader.verdict()
        judged = self._loop.judged[self._window_s]
        window = judged.window
        health = window.health
        self.seq += 1
        return Score(
            stream=self.info.name,
            seq=self.seq - 1,
            signal_time_s=signal_time_s,
            utc=datetime.now(UTC),
            model=self._leading_name,
            state=verdict.state,
            reason=verdict.reason,
            code=verdict.code,
            likelihood=verdict.likelihood,
            window_likelihood=verdict.window_likelihood,
            interval=verdict.interval,
            drivers=verdict.drivers,
            others={name: self._other_verdict(name) for name in self._other_names},
            faults=health.bad_channels(),
            bands=window.spectra.band_shares(health.usable) if health.usable_count else None,
            alpha_peak_hz=None if self._loop.refusal else judged.alpha_peak_hz(),
            synthetic=self.info.synthetic,
            latency_ms=1000 * (time.perf_counter() - started_s),
        )
