"""A Cyton imitated on a pseudo-terminal, which BrainFlow's real driver reads."""

import os
import select
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

RATE_HZ = 250
MICROVOLTS_A_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6
_GREETING = "OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n{}Firmware: v3.1.2\n$$$"


def numbered(packet):
    """Counts that tell their packet and their channel."""
    return (packet + 100_000 * np.arange(1, 9)) * (-1) ** np.arange(8)


class Cyton:
    """Its port is a link, which stays the same when it is plugged in again."""

    def __init__(self, port, counts_of=numbered, has_daisy=False, is_on=True):
        self.port = str(port)
        self.lost = set()  # the numbers of the packets that the radio loses
        self.packet = 0
        self.is_on = is_on
        self.is_streaming = False
        self._counts_of = counts_of
        self._greeting = _GREETING.format("On Daisy ADS1299 Device ID: 0x3E\n" * has_daisy).encode()
        self._thread = None
        self.plug_in()

    def plug_in(self):
        tty = pytest.importorskip("tty", reason="this system has no pseudo-terminals", exc_type=ImportError)
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        Path(self.port).symlink_to(os.ttyname(self._theirs))
        self._is_plugged = True
        self._thread = threading.Thread(target=self._work)
        self._thread.start()

    def close(self):
        if self._thread:
            self._is_plugged = False
            self._thread.join()
            self._thread = None
            self.is_streaming = False
            Path(self.port).unlink()
            os.close(self._ours)
            os.close(self._theirs)

    def _work(self):
        while self._is_plugged:
            if select.select([self._ours], [], [], 0.02)[0]:
                for letter in os.read(self._ours, 64).decode(errors="replace"):
                    self._obey(letter)
            while self.is_streaming and self.packet < (time.monotonic() - self._start_s) * RATE_HZ:
                if self.packet not in self.lost:
                    values = b"".join(
                        int(each).to_bytes(3, signed=True) for each in self._counts_of(self.packet)
                    )
                    self._send(bytes([0xA0, self.packet % 256]) + values + bytes(6) + b"\xc0")
                self.packet += 1

    def _obey(self, letter):
        if letter in "vbs":
            self.is_streaming = letter == "b"
            self._start_s = time.monotonic()
            self.packet = 0
        if letter == "v":
            self._send(self._greeting)
        elif letter == "d" and self.is_on:
            self._send(b"updating channel settings to default$$$")
        elif letter == "d":
            os.write(self._ours, b"Failure: Communications timeout - Device failed to poll Host$$$")

    def _send(self, data):
        if self.is_on or data is self._greeting:  # the dongle answers by itself
            with suppress(BlockingIOError):
                os.write(self._ours, data)
