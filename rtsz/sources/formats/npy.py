"""NumPy's .npy files, which stay on disk and are never unpickled."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtsz.errors import RtszError
from rtsz.montage.description import Overrides, SignalInfo
from rtsz.sources.formats.tables.plain import split_off_time, timed_recording
from rtsz.sources.formats.tables.reader import Columns
from rtsz.sources.limits import MAX_CHANNELS, check_channel_count
from rtsz.sources.recording import Recording

# Either axis could be the channels unless one is this many times the other, or too long for that.
_CLEAR_RATIO = 8


def read_npy(path: Path, overrides: Overrides) -> Recording:
    return matrix_recording(path, _map(path), overrides)


def matrix_recording(
    path: Path,
    matrix: NDArray[Any],
    overrides: Overrides,
    rate_hz: float | None = None,
    labels: tuple[str, ...] = (),
) -> Recording:
    """For a matrix either way round. `rate_hz` and `labels` are what its file says about it."""
    named_count = len(labels or overrides.channels)
    columns = Columns(_with_samples_in_rows(path, matrix, named_count), None, [])
    check_channel_count(str(path), columns.values.shape[1])
    if named_count != columns.values.shape[1]:
        columns = split_off_time(str(path), columns)
    blank = ("",) * columns.values.shape[1]
    info = SignalInfo(path.stem, rate_hz or 0.0, labels if len(labels) == len(blank) else blank, blank)
    return timed_recording(str(path), info, columns, overrides)


def _map(path: Path) -> NDArray[Any]:
    try:
        with warnings.catch_warnings(action="ignore"):  # only about how its header is spelled
            array: NDArray[Any] = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # a damaged header raises whatever Python's own parser does
        raise RtszError(
            f"Cannot read {path}: {str(error).rstrip('.')}. Save a plain array of numbers with numpy.save; "
            "rtsz does not unpickle objects."
        ) from error
    if array.dtype.kind not in "fiu" or array.ndim != 2 or not array.size:
        raise RtszError(
            f"{path} holds an array of shape {array.shape} and type {array.dtype}. "
            "Save real numbers in two dimensions: samples by channels."
        )
    return array


def _with_samples_in_rows(path: Path, array: NDArray[Any], named_count: int) -> NDArray[Any]:
    rows, columns = array.shape
    longer = max(array.shape)
    shorter = min(array.shape)
    if longer > MAX_CHANNELS or longer >= _CLEAR_RATIO * shorter:
        return array if rows > columns else array.T
    if rows != columns and named_count in array.shape:
        return array if columns == named_count else array.T
    raise RtszError(
        f"{path} has the shape {array.shape}, so either axis could be the channels. "
        "Name every channel with --channels, or save a longer recording."
    )
