import os
import subprocess
import sys

import pytest

from rtsz.dsp import jit
from rtsz.pipeline.warm_up import warm_up
from tests.systems import need_on_windows

# It prints how many kernels the rehearsal took, and how many of those it found in the cache.
FIRST_RUN = """
from rtsz.dsp.jit import KERNELS
from rtsz.pipeline.warm_up import warm_up
warm_up()
print(sum(bool(each.signatures) for each in KERNELS), sum(bool(each.stats.cache_hits) for each in KERNELS))
"""
# It prints the kernels that a stream would wait for.
LIVE = """
import numpy as np
from rtsz.dsp.jit import KERNELS
from rtsz.feedback.engine import FeedbackEngine
from rtsz.feedback.protocol import load_protocol
from rtsz.files.shipped import shipped_folder
from rtsz.pipeline.warm_up import warm_up
from rtsz.pipeline.window_features import window_features
from rtsz.sources.gaps import GapFinder
from tests.made_up import eeg, info_of, model, pipeline_of
warm_up(live=True, feedback=True)
pipeline = pipeline_of(info_of(rate_hz=250.0), ["portable", "slowing", "site"])
before = {each: len(each.signatures) for each in KERNELS}
samples = eeg(12, 250).astype(np.float32)
for _ in pipeline.push(samples):
    window_features(pipeline)
GapFinder(250).push(np.arange(9) / 250)
for path in shipped_folder("protocols").glob("*.toml"):
    engine = FeedbackEngine(load_protocol(path.stem), model("portable"), None, clean=True)
    engine.connect(pipeline.info, pipeline.montage)
    engine.push(samples[:1000], 4.0)
print([each.__name__ for each in KERNELS if len(each.signatures) != before.get(each, 0)])
"""


def run(program, **variables):
    done = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.stderr == ""
    return done.stdout


@pytest.mark.skipif(os.cpu_count() < 2, reason="it needs a second core")
def test_what_the_second_process_compiled_is_used_and_only_the_first_run_rehearses(tmp_path):
    needed, found = map(int, run(FIRST_RUN, NUMBA_CACHE_DIR=str(tmp_path)).split())
    assert 0 < found < needed
    assert run(FIRST_RUN, NUMBA_CACHE_DIR=str(tmp_path)) == "0 0\n"


def test_after_it_a_live_stream_waits_for_no_kernel():
    assert run(LIVE) == "[]\n"


def test_a_second_process_that_fails_costs_only_a_warning(monkeypatch, caplog):
    need_on_windows("false")
    monkeypatch.setattr(jit, "has_empty_cache", lambda: True)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    monkeypatch.setattr(sys, "executable", "false")
    warm_up.cache_clear()
    warm_up()
    assert "Compiling on a second core failed" in caplog.text
