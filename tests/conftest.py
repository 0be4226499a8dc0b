import atexit
import importlib.util
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Before anything loads liblsl, which multicasts to the network by default. Child processes inherit it.
# Each worker has its own LSL session and ports, so that it sees no other's streams.
_LSL_CONFIG = Path(tempfile.gettempdir(), f"rtsz-tests-{os.getpid()}.cfg")
_LSL_CONFIG.write_text(
    Path(__file__)
    .with_name("lsl_api.cfg")
    .read_text()
    .replace("[lab]", f"[lab]\nSessionID = rtsz-tests-{os.getpid()}")
    .replace("[ports]", f"[ports]\nBasePort = {17000 + os.getpid() % 100 * 32}")
    # liblsl asks each outlet's own port only after this time, and until then finds just one outlet.
    + "[tuning]\nMulticastMinRTT = 0.01\n"
)
atexit.register(_LSL_CONFIG.unlink)
os.environ["LSLAPICFG"] = str(_LSL_CONFIG)
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["RTSZ_CACHE"] = "off"  # some tests change how windows are measured, behind the cache's back

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=HealthCheck,
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("RTSZ_DATA"):
        pytest.skip("RTSZ_DATA does not name the folder of real recordings")
    return Path(os.environ["RTSZ_DATA"]).resolve()


@pytest.fixture
def lab(tmp_path):
    """Makes LSL outlets, monitors and brokers, and ends them."""
    from tests.live import open_lab

    with open_lab(tmp_path) as opened:
        yield opened


# Intel Macs have no torch.
_LACKS_TORCH = importlib.util.find_spec("torch") is None
collect_ignore = (
    ["scoring/methods/test_networks.py", "scoring/methods/test_published.py"] if _LACKS_TORCH else []
)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except Exception as error:
        if _LACKS_TORCH and "needs PyTorch" in str(error):
            pytest.skip("torch is not installed")
        raise


pytest_runtest_setup = pytest_runtest_call
