"""The pipes over which one of our child processes talks to its parent."""

import os
import signal


def leave_interrupts_to_parent() -> None:
    """Ctrl-C and Ctrl-Break reach all of a terminal's processes. The parent takes them, and ends us."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "SIGBREAK"):
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)


def take_parent_pipes() -> tuple[int, int]:
    """Move standard input and output to the two descriptors returned, out of the libraries' reach.

    What a library prints then goes to standard error. On Windows some, such as SciPy's, look at standard
    input as they load, and would hang for as long as a thread waits on that pipe.
    """
    pipes = os.dup(0), os.dup(1)
    with open(os.devnull) as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return pipes
