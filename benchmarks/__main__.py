"""Runs the benchmarks, and prints their table."""

import argparse
import json
import os
import platform
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command line sets it, and for the peers alike

import psutil

from benchmarks import cohort_size, commands, dashboard, evoked, feedback, hops, live, live_feedback
from benchmarks.common import Row
from rtsz.progress import track
from rtsz.sources.lsl.library import configuration
from rtsz.training.card import markdown_table


def frames(data: Path) -> Iterator[Row]:
    yield Row("Dashboard, 16 channels", round(dashboard.frames_per_second()), "frames/s", ("≥", 30))


PARTS = {
    "scipy": hops.against_scipy,
    "ezmsg": hops.against_ezmsg,
    "latency": live.latency,
    "processor": live.processor_time,
    "crowd": live.crowd,
    "most": live.most_streams,
    "large": hops.large_and_long,
    "files": commands.long_files,
    "release": commands.against_last_release,
    "first": commands.first_score,
    "batch": commands.many_files,
    "rate": commands.high_rate,
    "memory": live.memory,
    "start": commands.starting,
    "dashboard": frames,
    "feedback": feedback.rows,
    "mne-rt": live_feedback.against_mne_rt,
    "evoked": evoked.against_epochs_stream,
    "models": hops.every_model,
    "cohort": cohort_size.large_cohort,
    "recordings": cohort_size.many_recordings,
    "permutations": cohort_size.repeated_evaluation,
}


def cells(row: Row) -> list[str]:
    value = f"{row.value:,.0f}" if abs(row.value) >= 100 else f"{row.value:.3g}"
    return [row.measure, f"{value}{'' if row.unit.startswith('×') else ' '}{row.unit}".strip(), row.detail]


def main() -> None:
    warnings.filterwarnings("ignore", "WindowSettings.axis")  # ezmsg warns of its own use of it
    parser = argparse.ArgumentParser("scripts/benchmark", description="Measures rtsz beside its peers.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--json", action="store_true", help="print JSON")
    arguments = parser.parse_args()
    data = Path(os.environ.get("RTSZ_DATA", ""))
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    if not (data / "moscow").is_dir():
        parser.error("set RTSZ_DATA to the folder that holds moscow/, which `rtsz data fetch moscow` makes")

    with tempfile.TemporaryDirectory() as folder:
        # A session of our own on this computer, in a file, which the peers' copies of liblsl read too.
        os.environ["LSLAPICFG"] = ""
        content = configuration(network=False, verbose=False).replace(
            "[lab]", f"[lab]\nSessionID = {os.getpid()}"
        )
        content = content.replace("PortRange = 512", "BasePort = 26000\nPortRange = 1024")  # one a stream
        Path(folder, "lsl_api.cfg").write_text(content)
        os.environ["LSLAPICFG"] = str(Path(folder, "lsl_api.cfg"))
        names = arguments.parts or list(PARTS)
        began = psutil.cpu_times()
        rows = [row for name in track(names, len(names), "Benchmarks") for row in PARTS[name](data)]
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    if hasattr(began, "steal"):  # only Linux tells
        ended = psutil.cpu_times()
        machine += (
            f"; the host withheld {(ended.steal - began.steal) / (sum(ended) - sum(began)):.1%} of the time"
        )
    if arguments.json:
        print(json.dumps({"machine": machine, "rows": [asdict(row) | {"met": row.met} for row in rows]}))
    else:
        print(f"{markdown_table(['Measure', 'Result', 'Detail'], map(cells, rows))}\n\n{machine}")
        for row in rows:
            if row.target and not row.met:
                print(
                    f"Outside its aim of {row.target[0]} {row.target[1]:,g}: {row.measure}", file=sys.stderr
                )


if __name__ == "__main__":
    main()
