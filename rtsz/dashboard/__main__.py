"""The dashboard's process: views come in on standard input, and commands go out on standard output."""

import argparse
import os
import sys

from rtsz.files.parent_pipes import leave_interrupts_to_parent, take_parent_pipes


def main() -> int:
    leave_interrupts_to_parent()
    parser = argparse.ArgumentParser("python -m rtsz.dashboard", description="Started by rtsz monitor.")
    parser.add_argument("--participant", action="store_true", help="also open the participant's view")
    parser.add_argument("--tone", action="store_true", help="sound a tone while reward is earned")
    options = parser.parse_args()

    incoming, outgoing = take_parent_pipes()  # before Qt loads
    from rtsz.dashboard.app import application, run

    with os.fdopen(outgoing, "wb", buffering=0) as commands:
        return run(application(), os.fdopen(incoming, "rb"), commands, options.participant, options.tone)


if __name__ == "__main__":
    sys.exit(main())
