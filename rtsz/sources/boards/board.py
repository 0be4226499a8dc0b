"""One session with a board, through BrainFlow. Only the driver's process imports this."""

import importlib.resources
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from brainflow import board_shim
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.montage.description import SignalInfo
from rtsz.sources.boards import catalogue

# On Python 3.11 BrainFlow would look for its library with pkg_resources, which setuptools has dropped.
board_shim.files = lambda _: importlib.resources.files("brainflow")

_BUFFER_S = 60


class Board:
    def __init__(self, request: catalogue.BoardRequest) -> None:
        self._request = request
        board_id = _board_id(request.board)
        self.rows: dict[str, Any] = BoardShim.get_board_descr(board_id)
        self.info = self._describe()
        self._shim = BoardShim(board_id, _parameters(request))
        self._battery_rows = {
            preset: row
            for preset in BoardShim.get_board_presets(board_id)
            if (row := BoardShim.get_board_descr(board_id, preset).get("battery_channel")) is not None
        }
        self._greets_with_daisy = False
        self.battery_percent: int | None = None

    @contextmanager
    def streaming(self) -> Iterator[None]:
        try:
            self._shim.prepare_session()
            if self._request.board in catalogue.CYTONS:
                with suppress(UnicodeDecodeError):  # the rest of an earlier stream
                    self._greets_with_daisy = "on daisy" in self._shim.config_board("v").lower()
            self._shim.start_stream(round(_BUFFER_S * self.info.rate_hz))
            yield
        except BrainFlowError as error:
            raise RtszError(self._explain(BrainFlowExitCodes(error.exit_code))) from error
        finally:
            BoardShim.release_all_sessions()

    def read(self) -> FloatArray:
        """What has arrived, with a row for each sample and BrainFlow's rows as columns."""
        table = self._shim.get_board_data()
        for preset, row in self._battery_rows.items():
            levels = (self._shim.get_board_data(preset=preset) if preset else table)[row]
            if len(levels) and 0 < levels[-1] <= 100:
                self.battery_percent = round(levels[-1])
        return np.asarray(table.T)

    def microvolts(self, table: FloatArray) -> FloatArray:
        gives_volts = self._request.board.startswith("ant-neuro")
        return np.ascontiguousarray(table[:, self.rows["eeg_channels"]]) * (1e6 if gives_volts else 1)

    def check_kind(self, table: FloatArray) -> None:
        """BrainFlow reads a Cyton with or without its Daisy as either, and so mixes up the channels."""
        board = self._request.board
        if board == "cyton" and self._greets_with_daisy:
            raise RtszError("This Cyton has a Daisy. Ask for the board cyton-daisy, or take the Daisy off.")
        if board == "cyton-daisy" and not self._greets_with_daisy:
            lower, upper = np.hsplit(self.microvolts(table), 2)
            # Without a Daisy, the upper channels hold the sample between two of the lower ones.
            if all(np.abs(upper - lower).mean(axis=0) <= 1.5 * np.abs(np.diff(lower, axis=0)).mean(axis=0)):
                raise RtszError("This Cyton has no Daisy: channels 9-16 repeat 1-8. Ask for the board cyton.")

    def _describe(self) -> SignalInfo:
        request = self._request
        count = len(self.rows["eeg_channels"])
        labels = self.rows.get("eeg_names", ",".join(f"Ch{number + 1}" for number in range(count))).split(",")
        if request.labels and len(request.labels) != count:
            raise RtszError(
                f"--channels has {len(request.labels)} names, and the board {request.board} has {count} "
                "channels. Name each in order, with - for one that is not used."
            )
        return SignalInfo(
            request.name,
            float(self.rows["sampling_rate"]),
            request.labels or tuple(labels),
            ("microvolts",) * count,
            synthetic=request.board == "synthetic",
            source_id=request.source_id,
        )

    def _explain(self, code: BrainFlowExitCodes) -> str:
        board = self._request.board
        port = self._request.port
        if self._request.is_unplugged:
            return f"There is no serial port {port}. Is the dongle plugged in? {catalogue.ports_in_words()}"
        if code == BrainFlowExitCodes.UNSUPPORTED_BOARD_ERROR:
            return f"BrainFlow cannot read the board {board} on this system."
        if catalogue.needs_serial_port(board) and code == BrainFlowExitCodes.UNABLE_TO_OPEN_PORT_ERROR:
            return f"Cannot open {port}. Close other programs that use it; on Linux, join the group dialout."
        return (
            f"The board {board} does not answer{f' at {port}' if port else ''} ({code.name}). Check that it "
            "is switched on, is of this kind, and is not connected to another program."
        )


def _board_id(name: str) -> int:
    boards = {
        each.name.lower().replace("_board", "").replace("_", "-"): each.value
        for each in BoardIds
        if each.value >= BoardIds.SYNTHETIC_BOARD and "eeg_channels" in BoardShim.get_board_descr(each.value)
    }
    if name not in boards:
        raise RtszError(f"BrainFlow has no EEG board called {name}. It has: {', '.join(sorted(boards))}.")
    return int(boards[name])


def _parameters(request: catalogue.BoardRequest) -> BrainFlowInputParams:
    """The form of `--port` tells what it is."""
    parameters = BrainFlowInputParams()
    port = request.port
    if catalogue.needs_serial_port(request.board) or re.fullmatch(r"/.*|COM\d+", port, re.IGNORECASE):
        parameters.serial_port = port
    elif address := re.fullmatch(r"(\d+(?:\.\d+){3})(?::(\d+))?", port):
        parameters.ip_address = address[1]
        parameters.ip_port = int(address[2] or 0)
    elif re.fullmatch(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}|[0-9a-f-]{36}", port, re.IGNORECASE):  # macOS has UUIDs
        parameters.mac_address = port
    else:
        parameters.serial_number = port
    return parameters
