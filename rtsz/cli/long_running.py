"""What the commands with worker processes share."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Annotated

from typer import Option

Jobs = Annotated[
    int | None, Option(min=1, metavar="N", help="Worker processes. Default: one a core, up to 8.")
]


@contextmanager
def long_command() -> Iterator[None]:
    """A signal to stop unwinds the command as Ctrl-C does, which ends its workers and removes its drafts."""
    from rtsz.research.arguments import called_by_command

    with ExitStack() as stack:
        stack.enter_context(called_by_command())
        for name in ("SIGTERM", "SIGHUP"):
            # Windows has no SIGHUP, and under nohup it is ignored.
            if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, lambda received, _: sys.exit(128 + received))
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield
