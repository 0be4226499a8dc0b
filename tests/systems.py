"""What a test may need of the operating system, and what it does in place of that on Windows."""

import shutil
import sys

import psutil
import pytest

IS_WINDOWS = sys.platform == "win32"


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=reason)


def need_on_windows(program):
    """Elsewhere scripts/test installs it, so a test that lacks it must fail."""
    if IS_WINDOWS and not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def open_handle_count():
    process = psutil.Process()
    return process.num_handles() if IS_WINDOWS else process.num_fds()
