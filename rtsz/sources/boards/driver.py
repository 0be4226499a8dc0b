"""The process that publishes a board until it is lost. A driver may crash or hang, so it runs apart.

It writes a line of JSON for each `BoardReport`, and ends when its standard input does.
"""

import faulthandler
import json
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, TextIO

import numpy as np

from rtsz.arrays import FloatArray
from rtsz.errors import RtszError
from rtsz.files.parent_pipes import leave_interrupts_to_parent, take_parent_pipes
from rtsz.sources.boards import catalogue
from rtsz.sources.boards.link import BoardReport
from rtsz.sources.boards.stamping import Stamper
from rtsz.sources.lsl.library import local_clock, pylsl
from rtsz.sources.lsl.outlets import open_outlet

if TYPE_CHECKING:
    from rtsz.sources.boards.board import Board

_POLL_S = 0.01
_TRIAL_S = 0.25  # of signal, to tell the kind of board by
_REPORT_EVERY_S = 1.0
_SILENT_S = 4.0
_HUNG_CONNECTING_S = 90.0
_HUNG_S = 10.0
_LEAVING_S = 1.5

_is_leaving = threading.Event()


def main() -> None:
    leave_interrupts_to_parent()
    incoming, outgoing = take_parent_pipes()
    orders = os.fdopen(incoming)
    order = json.loads(orders.readline())
    threading.Thread(target=_end_with_parent, args=[orders], daemon=True).start()
    with os.fdopen(outgoing, "w") as reports:

        def report(news: BoardReport) -> None:
            print(json.dumps(asdict(news)), file=reports, flush=True)

        try:
            pylsl(order["network"], order["verbose"])
            _publish(catalogue.BoardRequest(**order["request"]), report)
        except RtszError as error:
            report(BoardReport("lost", str(error)))
    os._exit(0)  # a thread still reads standard input


def _end_with_parent(orders: TextIO) -> None:
    orders.read()
    _is_leaving.set()
    time.sleep(_LEAVING_S)
    os._exit(0)


def _publish(request: catalogue.BoardRequest, report: Callable[[BoardReport], None]) -> None:
    faulthandler.dump_traceback_later(_HUNG_CONNECTING_S, exit=True)
    board = _load(request)
    info = board.info
    counter = catalogue.COUNTERS.get(request.board)
    stamper = counter and Stamper(counter, info.rate_hz)
    is_guess = request.board in catalogue.CYTONS and not request.labels
    electrodes = f"{', '.join(info.labels)}{' (the default wiring)' if is_guess else ''}"
    with board.streaming():
        outlet = None
        reported_s = -np.inf
        for table in _tables(board, request):
            outlet = outlet or open_outlet(info, labels_are_assumed=is_guess)
            samples = board.microvolts(table)
            arrivals_s = table[:, board.rows["timestamp_channel"]] + (local_clock() - time.time())
            counts = table[:, board.rows["package_num_channel"]]
            for chunk, stamps_s in (
                stamper.push(samples, counts, arrivals_s) if stamper else [(samples, arrivals_s)]
            ):
                outlet.push_chunk(chunk, stamps_s.tolist() if len(chunk) > 1 else stamps_s[0])
            if time.monotonic() - reported_s >= _REPORT_EVERY_S:
                reported_s = time.monotonic()
                faulthandler.dump_traceback_later(_HUNG_S, exit=True)
                text = f'The stream "{info.name}" is live, at {info.rate_hz:g} Hz: {electrodes}.'
                report(
                    BoardReport("live", text, board.battery_percent, stamper.lost_samples if stamper else 0)
                )


def _load(request: catalogue.BoardRequest) -> "Board":
    try:
        from rtsz.sources.boards.board import Board

        return Board(request)
    except ImportError as error:
        raise RtszError(
            f"Reading a board needs BrainFlow ({error}). `scripts/run connect` installs it; in an "
            'environment of your own, run `pip install ".[boards]"` in the folder of rtsz.'
        ) from error
    except OSError as error:
        raise RtszError(f"BrainFlow's library does not load on this computer ({error}).") from error


def _tables(board: "Board", request: catalogue.BoardRequest) -> Iterator[FloatArray]:
    """BrainFlow gives no error when a board is gone, only no samples."""
    heard_s = time.monotonic()
    trial: FloatArray | None = board.read()
    while not _is_leaving.wait(_POLL_S):
        table = board.read()
        if len(table):
            heard_s = time.monotonic()
        elif (silent_s := time.monotonic() - heard_s) > _SILENT_S:
            raise RtszError(f"The board {request.board} has fallen silent. Is it switched on and in range?")
        elif silent_s > 1 and request.is_unplugged:
            raise RtszError(f"The board {request.board} was unplugged from {request.port}.")
        if trial is not None:
            table = trial = np.concatenate([trial, table])
            if len(trial) < _TRIAL_S * board.info.rate_hz:
                continue
            board.check_kind(trial)
            trial = None
        if len(table):
            yield table


if __name__ == "__main__":
    main()
