import sys

PROGRAM = """
import numpy as np
from numba.core.dispatcher import Dispatcher
compile_first = Dispatcher.compile
def report(self, signature):
    print(self.py_func.__name__)
    return compile_first(self, signature)

from rtsz.service.run_state import RunState
from rtsz.service.plan import make_plan
from rtsz.service.settings.file import read_settings
from tests.made_up import chunked, eeg, info_of
from tests.service.driven import DrivenStream

plan = make_plan(read_settings(None, {"protocol": "alpha-up", "model": ["portable", "site"]}))
Dispatcher.compile = report
stream = DrivenStream("test", plan, RunState(shown="test"), lambda event: None)
timekeeper, samples = stream.connect(info_of(rate_hz=250.0)), eeg(45, 250)
for chunk, stamps in zip(chunked(samples, [1, 7, 300]), chunked(np.arange(len(samples)) / 250, [1, 7, 300])):
    timekeeper.take(chunk, stamps, stream.state.clock())
timekeeper.finish()
stream.close()
assert stream.run_state.failure is None
"""


def test_no_kernel_is_loaded_once_the_stream_is_open(lab, pytestconfig):
    """In a new process, where no other test has warmed them."""
    program = lab.start(sys.executable, "-c", PROGRAM, PYTHONPATH=str(pytestconfig.rootpath))
    assert program.finish() == 0
    assert program.lines == []
