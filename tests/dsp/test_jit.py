import subprocess
import sys

from rtsz.dsp.sliding_sum import SlidingSum

# It prints a cached kernel's result, and whether Numba has loaded what only its compiler needs.
CACHED = """
import sys
from rtsz.dsp.sliding_sum import SlidingSum
sums = SlidingSum(2, (1,))
sums.term[0] = 3
sums.advance()
print(sums.total[0], "scipy.linalg" in sys.modules)
"""


def test_a_cached_kernel_runs_without_waiting_for_the_compiler_to_load():
    SlidingSum(2, (1,)).advance()
    assert subprocess.check_output([sys.executable, "-c", CACHED], text=True) == "3.0 False\n"
