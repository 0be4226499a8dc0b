"""Prometheus metrics. All but the latency are read from the run's state, and only when scraped."""

import errno
import logging
from collections.abc import Callable, Iterator
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rtsz.errors import RtszError
from rtsz.messages.events import Event
from rtsz.messages.public import NOTICE, Score, State, Status, StreamStatus
from rtsz.service.outputs.base import Output
from rtsz.service.outputs.ports import is_taken
from rtsz.service.run_state import RunState, StreamState
from rtsz.service.settings import host_and_port
from rtsz.service.workers import in_thread

log = logging.getLogger(__name__)

_USUAL_PORT = 9108
_LATENCY_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)

_Reading = Callable[[StreamState], float | None]
_COUNTERS: dict[str, tuple[str, _Reading]] = {
    "samples": ("Samples received", lambda state: state.samples),
    "scores": ("Hops processed, whatever their state", lambda state: state.scores),
    "gaps": ("Gaps in the signal", lambda state: state.gaps),
    "lost_seconds": ("Signal lost in gaps", lambda state: state.lost_s),
    "late_seconds": ("Time that the monitor was held up for", lambda state: state.late_s),
    "connections": ("Times that the stream was opened", lambda state: state.connections),
}
_GAUGES: dict[str, tuple[str, _Reading]] = {
    "likelihood": (
        f"The leading model's rolling likelihood; absent when there is no score. {NOTICE}",
        lambda state: score.likelihood if (score := state.score) else None,
    ),
    "bad_channels": (
        "Electrodes with a fault",
        lambda state: len(score.faults) if (score := state.score) else None,
    ),
    "measured_rate_hertz": (
        "Samples delivered a second, less a replay's speed",
        lambda state: state.measured_rate_hz,
    ),
    "synthetic": ("1 if the signal is made up", lambda state: state.synthetic),
}


class MetricsOutput(Output):
    def __init__(self, run_state: RunState, address: str) -> None:
        registry = CollectorRegistry()
        registry.register(_StateCollector(run_state))
        ProcessCollector(namespace="rtsz", registry=registry)
        self._latency = Histogram(
            "rtsz_latency_seconds",
            "From the arrival of a hop's last sample to its score",
            ["stream"],
            registry=registry,
            buckets=_LATENCY_BUCKETS_S,
        )
        self._observers: dict[str, Callable[[float], None]] = {}
        host, port = ("127.0.0.1", _USUAL_PORT) if address == "auto" else host_and_port(address)
        try:
            if port and is_taken(host, port):
                raise OSError(errno.EADDRINUSE, "Address already in use")
            self._server, _ = start_http_server(port, host, registry)
        except (OSError, UnicodeError) as error:
            if address != "auto":
                raise RtszError(
                    f"Cannot serve the metrics on {host}:{port}: {getattr(error, 'strerror', error)}. Give "
                    "--metrics another HOST:PORT, or off."
                ) from error
            self._server, _ = start_http_server(0, host, registry)
        log.info("Metrics: http://%s:%d/metrics", host, self._server.server_port)

    def offer(self, event: Event) -> None:
        if isinstance(event, Score):
            if event.stream not in self._observers:
                self._observers[event.stream] = self._latency.labels(event.stream).observe
            self._observers[event.stream](event.latency_ms / 1000)
        elif (
            isinstance(event, StreamStatus) and event.status == "offline" and event.stream in self._observers
        ):
            del self._observers[event.stream]
            self._latency.remove(event.stream)

    async def close(self) -> None:
        await in_thread("close", self._server.shutdown)
        self._server.server_close()


class _StateCollector(Collector):
    def __init__(self, run_state: RunState) -> None:
        self._run_state = run_state

    def collect(self) -> Iterator[Metric]:
        states = list(self._run_state.streams.values())
        for family_class, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, (help_text, read) in table.items():
                family = family_class(f"rtsz_{name}", help_text, labels=["stream"])
                for state in states:
                    if (value := read(state)) is not None:
                        family.add_metric([state.name], float(value))
                yield family
        # A series that vanished with its stream could set off no alert.
        gone = set(self._run_state.departed) - {state.name for state in states}
        yield from _by_state_and_model([*states, *(StreamState(name, status="offline") for name in gone)])
        refusals = CounterMetricFamily(
            "rtsz_refusals", "Hops without a score, by the code of their reason", labels=["stream", "code"]
        )
        for state in states:
            for code, count in list(state.refusals.items()):
                refusals.add_metric([state.name, code], count)
        yield refusals
        drops = CounterMetricFamily(
            "rtsz_drops", "Messages that an output could not deliver", labels=["output"]
        )
        for output, count in list(self._run_state.drops.items()):
            drops.add_metric([output], count)
        yield drops


def _by_state_and_model(states: list[StreamState]) -> tuple[Metric, ...]:
    streams = GaugeMetricFamily("rtsz_stream_state", "1 for the stream's status", labels=["stream", "state"])
    scores = GaugeMetricFamily(
        "rtsz_score_state", "1 for the leading score's state", labels=["stream", "state"]
    )
    models = GaugeMetricFamily("rtsz_model_likelihood", "Each model's likelihood", labels=["stream", "model"])
    for state in states:
        for status in get_args(Status):
            streams.add_metric([state.name, status], status == state.status)
        if score := state.score:
            for name in get_args(State):
                scores.add_metric([state.name, name], name == score.state)
            others = {name: other.likelihood for name, other in score.others.items()}
            for model, likelihood in ({score.model: score.likelihood} | others).items():
                if likelihood is not None:
                    models.add_metric([state.name, model], likelihood)
    return streams, scores, models
