"""What a test may need of the operating system, and what it does in place of that on Windows."""

import ctypes
import shutil
import sys

import psutil
import pytest

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=reason)


def not_under_wine(reason):
    return pytest.mark.skipif(IS_WINE, reason=f"Wine {reason}")


def need_on_windows(program):
    """Elsewhere scripts/test installs it, so a test that lacks it must fail."""
    if IS_WINDOWS and not shutil.which(program):
        pytest.skip(f"{program} is not installed")


def open_handle_count():
    process = psutil.Process()
    return process.num_handles() if IS_WINDOWS else process.num_fds()
