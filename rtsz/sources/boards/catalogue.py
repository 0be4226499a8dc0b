"""What BrainFlow's descriptions leave out, and how a board is asked for. It needs no BrainFlow."""

from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from rtsz.errors import RtszError

# The boards that the window offers. A name is BrainFlow's, in lower case and without `_BOARD`.
COMMON_BOARDS = {
    "cyton": "OpenBCI Cyton",
    "cyton-daisy": "OpenBCI Cyton with Daisy",
    "ganglion": "OpenBCI Ganglion, by dongle",
    "ganglion-native": "OpenBCI Ganglion, by Bluetooth",
    "muse-2": "Muse 2",
    "muse-s": "Muse S",
    "muse-s-athena": "Muse S Athena",
    "muse-2016": "Muse 2016",
    "unicorn": "g.tec Unicorn",
    "brainbit": "BrainBit",
    "synthetic": "Synthetic board",
}
_SHORT_NAMES = {"daisy": "cyton-daisy", "muse": "muse-2"}
CYTONS = ("cyton", "cyton-daisy")
_SERIAL_BOARDS = (*CYTONS, "ganglion", "*-bled", "freeeeg*", "ironbci*", "neuropawn*")


@dataclass(frozen=True)
class PacketCounter:
    modulus: int
    step: int = 1
    samples_a_packet: int = 1


_MUSE = PacketCounter(2**16, samples_a_packet=12)
_GANGLION = PacketCounter(100, samples_a_packet=2)
# The other boards' counters are not known here, or count only what has arrived.
COUNTERS = {
    "cyton": PacketCounter(256),
    "cyton-daisy": PacketCounter(256, step=2),
    "ganglion": _GANGLION,
    "ganglion-native": _GANGLION,
    "muse-2": _MUSE,
    "muse-s": _MUSE,
    "muse-2016": _MUSE,
    "unicorn": PacketCounter(2**32),
    "synthetic": PacketCounter(256),
}


@dataclass(frozen=True)
class BoardRequest:
    board: str
    port: str  # a serial port, an address or a serial number; it may be empty
    name: str  # of the stream
    labels: tuple[str, ...] = ()

    @property
    def source_id(self) -> str:
        """It stays the same when the board returns. OpenBCI's profiles go by its first word."""
        maker = "openbci" if self.board.startswith(("cyton", "ganglion")) else "brainflow"
        return f"{maker} {self.board} {self.port} {self.name}"

    @property
    def is_unplugged(self) -> bool:
        if not needs_serial_port(self.board):
            return False
        return not (self.port.upper() in serial_ports() or Path(self.port).exists())


def request_board(
    board: str, port: str | None = None, name: str | None = None, labels: tuple[str, ...] = ()
) -> BoardRequest:
    board = board.strip().lower().replace("_", "-").replace("-board", "")
    board = _SHORT_NAMES.get(board, board)
    if needs_serial_port(board) and not port:
        raise RtszError(f"The board {board} needs its serial port. Give it with --port. {ports_in_words()}")
    return BoardRequest(board, port or "", name or board, labels)


def needs_serial_port(board: str) -> bool:
    return any(fnmatch(board, pattern) for pattern in _SERIAL_BOARDS)


def serial_ports() -> dict[str, str]:
    """Each with what is plugged in there. Those on USB come first."""
    from serial.tools.list_ports import comports

    ports = sorted(comports(), key=lambda port: (port.vid is None, port.device))
    return {port.device: "" if port.description == "n/a" else port.description for port in ports}


def ports_in_words() -> str:
    ports = [f"{port} ({device})" if device else port for port, device in serial_ports().items()]
    return f"Serial ports in sight: {', '.join(ports) or 'none'}."
