from tests.training.conftest import _in_this_process, north  # noqa: F401
