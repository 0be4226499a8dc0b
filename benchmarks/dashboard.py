"""How many frames a second the dashboard paints, with 16 channels at 1280×720.

The real window runs in a child process, on the pipeline's view of the synthetic signal. Its history is full
and the score's view is in front, with the groups' likelihoods and spectra behind the live ones.
"""

import io
import itertools
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import IO

from rtsz.dashboard.history import SCORES_S
from rtsz.dsp.grid import HOP_S
from rtsz.messages import views
from rtsz.messages.shown import ModelNotes
from rtsz.messages.views import HopView, Overview, StreamView
from rtsz.montage.description import Overrides
from rtsz.montage.resolve import resolve

_CHANNELS = 16
_SETTLE_S = 2.0
_MEASURE_S = 10.0
_HISTORY_HOPS = round(SCORES_S / HOP_S)


def frames_per_second() -> float:
    """A frame counts when the traces are painted at a new position."""
    command = [sys.executable, __file__, "--window"]
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        command = [
            "xvfb-run",
            "--auto-servernum",
            "--server-args=-screen 0 1280x720x24 -nolisten tcp",
            *command,
        ]
    return float(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout.split()[-1])


def _hops() -> Iterator[HopView]:
    from rtsz.pipeline.pipeline import Pipeline
    from rtsz.scoring.bundles.storage import load_models
    from rtsz.service.activities.window import hop_view
    from rtsz.sources.simulation.synthetic import synthetic_recording

    recording = synthetic_recording()
    pipeline = Pipeline(
        *resolve(recording.info, Overrides(recording.info.labels[:_CHANNELS])), load_models(["portable"])
    )
    for chunk in recording.chunks():
        for score in pipeline.push(chunk):
            yield hop_view(pipeline, score)


def _feed(pipe: IO[bytes], hops: list[HopView], measuring: threading.Event) -> None:
    from rtsz.scoring.bundles.storage import load_model

    name = hops[0].score.stream
    model = load_model("portable")
    stream = StreamView(name, "live", None, True, 128.0, 128.0, 0, None)
    notes = ModelNotes(stream=name, records={model.name: model.record}, spread=model.spread, is_shipped=True)
    with pipe:
        views.send(pipe, notes)
        for hop in hops[:_HISTORY_HOPS]:
            views.send(pipe, hop)
        started_s = due_s = time.monotonic()
        for hop in hops[_HISTORY_HOPS:]:
            views.send(pipe, hop)
            views.send(pipe, Overview((stream,), (), name, "off", None, None, None))
            due_s += HOP_S
            time.sleep(max(due_s - time.monotonic(), 0))
            if due_s - started_s >= _SETTLE_S:
                measuring.set()


def _measure() -> float:
    from PySide6.QtCore import QEvent, QObject, QTimer

    from rtsz.dashboard.app import application, run
    from rtsz.dashboard.views.score import ScoreView
    from rtsz.dashboard.window import MainWindow

    hops = list(itertools.islice(_hops(), _HISTORY_HOPS + round((_SETTLE_S + _MEASURE_S) / HOP_S)))
    measuring = threading.Event()
    painted_at_s: dict[float, float] = {}  # by the traces' position

    class Counter(QObject):
        def attach(self) -> None:
            (window,) = (each for each in app.topLevelWidgets() if isinstance(each, MainWindow))
            (view,) = window.findChildren(ScoreView)
            self.traces = view.traces
            self.traces.plot.viewport().installEventFilter(self)

        def eventFilter(self, watched: QObject, event: QEvent) -> bool:
            if event.type() == QEvent.Type.Paint and measuring.is_set():
                painted_at_s.setdefault(self.traces.paper.x(), time.monotonic())
            return False

    app, counter = application(), Counter()
    QTimer.singleShot(0, counter.attach)
    reading, writing = os.pipe()
    threading.Thread(target=_feed, args=(os.fdopen(writing, "wb"), hops, measuring), daemon=True).start()
    with io.BytesIO() as commands:
        if status := run(app, os.fdopen(reading, "rb"), commands):
            sys.exit(status)
    first_s, *_, last_s = painted_at_s.values()
    return (len(painted_at_s) - 1) / (last_s - first_s)


if __name__ == "__main__":
    print(f"{_measure() if '--window' in sys.argv else frames_per_second():.1f}")
