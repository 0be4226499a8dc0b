"""Compiles the kernels before they are needed, by a rehearsal on made-up EEG.

Numba compiles one function at a time in a process. So after an install, a second process helps: it runs the
same rehearsal in plain Python, to learn which kernels that takes, and compiles them from the last to the
first. The two meet in the cache.
"""

import gc
import logging
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import numpy as np

from rtsz.dsp import jit
from rtsz.dsp.grid import RATE_HZ, WINDOW_S
from rtsz.montage.description import SignalInfo
from rtsz.montage.resolve import Montage
from rtsz.pipeline.hop_cutter import HopCutter
from rtsz.pipeline.pipeline import Pipeline
from rtsz.pipeline.window_features import window_features
from rtsz.scoring.bundles.storage import DEFAULT_MODEL, load_model
from rtsz.sources.gaps import GapFinder
from rtsz.sources.in_memory import first_seconds
from rtsz.sources.simulation.synthetic import ELECTRODES, synthetic_recording

log = logging.getLogger(__name__)

_INFO = SignalInfo("warm-up", RATE_HZ, ELECTRODES[-2:], ("", ""))


@cache
def warm_up(live: bool = False, feedback: bool = False) -> None:
    """A live stream must never wait for the compiler. A file may, unless a second core can shorten that."""
    if jit.has_empty_cache() and (os.cpu_count() or 1) > 1:
        if sys.stderr and sys.stderr.isatty():
            log.info("The first run compiles rtsz's inner loops, which takes some seconds.")
        with _helper(live):
            _rehearse(live, feedback)
    elif live:
        _rehearse(live, feedback)


def _rehearse(live: bool, feedback: bool = False) -> None:
    model = load_model(DEFAULT_MODEL)
    montage = Montage.of_labels(_INFO.name, _INFO.labels)
    samples = first_seconds(synthetic_recording(), WINDOW_S)[:, -len(_INFO.labels) :]
    pipeline = Pipeline(_INFO, montage, [model])
    list(pipeline.push(samples) if live else pipeline.judge(samples))
    if live:  # a file compiles these only if it needs them
        list(HopCutter(2 * RATE_HZ, [0]).push(samples[:RATE_HZ]))
        window_features(pipeline)
        GapFinder(RATE_HZ).push(np.zeros(1))
    if feedback:
        from rtsz.feedback.sensor import Sensor  # it needs scipy.signal, which is slow to load

        list(Sensor(_INFO, montage, _INFO.labels, hold_s=0.5).push(samples[: 2 * RATE_HZ]))


@contextmanager
def _helper(live: bool) -> Iterator[None]:
    helper = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *["--live"] * live],
        # This very rtsz, wherever it lies.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), jit.TRACE_VARIABLE: "1"},
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    thresholds = gc.get_threshold()
    gc.set_threshold(0)  # the compiler makes millions of objects, and walking them takes half a second
    with helper:
        try:
            yield
        finally:
            if not live:  # this makes them old, so that a short run ends before they are walked
                gc.freeze()
                gc.unfreeze()
            gc.set_threshold(*thresholds)
            has_failed = bool(helper.poll())
            helper.kill()  # it can only be repeating our work, and Numba writes its cache whole or not at all
        errors = helper.communicate()[1].decode(errors="replace")
    if has_failed:
        log.warning("Compiling on a second core failed, so it took longer. %s", errors[-200:])


if __name__ == "__main__":
    gc.disable()
    _rehearse("--live" in sys.argv)
    jit.compile_traced_backwards()
