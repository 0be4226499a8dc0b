"""The command, for Windows, where a test cannot send Ctrl-C to just one of its children.

Once the file that the first argument names exists, a thread raises the signal, as Windows' console does.
"""

import signal
import sys
import threading
import time
from pathlib import Path

from rtsz.cli import main


def interrupt_at(mark):
    while not mark.exists():
        time.sleep(0.1)
    signal.raise_signal(signal.SIGINT)


if __name__ == "__main__":
    threading.Thread(target=interrupt_at, args=[Path(sys.argv.pop(1))], daemon=True).start()
    main()
