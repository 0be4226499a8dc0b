"""Runs the monitor on faulty streams and a faulty broker, then checks what it showed and stored."""

import argparse
import itertools
import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

from rtsz.service.plan import make_plan
from rtsz.service.settings.file import read_settings
from tests.live import free_port, open_lab
from tests.soak import checks
from tests.soak.headsets import Headset, Schedule, send_markers
from tests.soak.watchers import Watchers, shown_on_mqtt

_CALM_S = 30
_UPSETS = ("broker restart", "suspended monitor", "broker restart", "hung broker")
_UPSET_EVERY_S = 45
_RECONNECTS_S = 5  # the monitor and the subscriber, once the broker is back


class Soak:
    def __init__(self, lab, stream_count, duration_s, seed):
        self._lab, self._folder, self._random = lab, lab.folder, np.random.default_rng(seed)
        self._upsets, self._suspensions, self._outages = Counter(), [], []
        self._watchers, self._port, metrics_port = Watchers(), free_port(), free_port()
        self._broker = lab.mosquitto(self._port)
        self._subscriber = lab.subscriber(self._port, "rtsz/#", "-F", "%U %p")
        self._monitor = lab.rtsz(
            *("monitor", "--all", "--headless", "--lsl-out", "--mqtt", f"mqtt://127.0.0.1:{self._port}"),
            *("--metrics", metrics_port, "--osc", self._watchers.osc_socket.getsockname()[1]),
            *("--jsonl", self._folder / "scores.jsonl", "--record", self._folder / "run"),
        )
        self._monitor.says("Looking for")
        self._watchers.start(self._monitor.process.pid, metrics_port)
        self._schedule, sources = Schedule(duration_s, _CALM_S), itertools.count(1)
        self._headsets = [
            Headset(f"eeg-{number}", stamping, sources, self._schedule, [seed, number])
            for number, stamping in zip(range(stream_count), itertools.cycle(("lsl", "unix", "count")))
        ]

    def run(self):
        schedule = self._schedule
        moments_s = filter(schedule.allows_fault, range(5 + _CALM_S, schedule.duration_s, _UPSET_EVERY_S))
        upsets = list(zip(moments_s, itertools.cycle(_UPSETS)))
        schedule.pauses_s = [at_s for at_s, upset in upsets if upset == "suspended monitor"]
        senders = [*self._headsets, threading.Thread(target=send_markers, args=[schedule], daemon=True)]
        for sender in senders:
            sender.start()
        for at_s, upset in upsets:
            schedule.sleep_until(at_s)
            self._upset(upset, self._random.uniform(1, 7))
        for sender in senders:
            sender.join()
        self._watchers.stop_polling()
        time.sleep(1)
        asked_s = time.monotonic()
        self._status = self._monitor.finish(signal.SIGTERM)
        self._exit_s = time.monotonic() - asked_s

    def findings(self):
        faults = sum((each.faults for each in self._headsets), self._upsets)
        print("Faults:", ", ".join(f"{name} {count}" for name, count in sorted(faults.items())), flush=True)
        schedule, watchers = self._schedule, self._watchers
        pushed_s = {source: times_s for each in self._headsets for source, times_s in each.pushed_s.items()}
        sessions = checks.Sessions(self._folder / "run", pushed_s)
        yield from sessions.findings()
        on_mqtt = shown_on_mqtt(self._subscriber.lines)
        yield checks.check_display("MQTT", on_mqtt, sessions, self._suspensions, self._outages)
        yield checks.check_display("OSC", watchers.osc, sessions, self._suspensions)
        yield checks.check_scrapes(watchers.scraped, sessions)
        yield from checks.check_log(self._folder / "scores.jsonl", sessions)
        yield from checks.check_usage(watchers.usage, schedule.start_s + schedule.unix_offset_s, schedule)
        text = f"SIGTERM ended the monitor in {self._exit_s:.1f} s, with status {self._status}"
        yield checks.Finding(self._status == 0 and self._exit_s <= 3, text)

    def keep_logs(self):
        (self._folder / "monitor.log").write_text(self._monitor.errors, encoding="utf-8")
        (self._folder / "mqtt.log").write_text("".join(self._subscriber.lines), encoding="utf-8")

    def _upset(self, upset, length_s):
        self._upsets[upset] += 1
        start_s = time.time()
        if upset == "broker restart":
            self._broker.close()
            time.sleep(length_s)
            self._broker = self._lab.mosquitto(self._port)
        else:
            process = (self._broker if upset == "hung broker" else self._monitor).process
            process.send_signal(signal.SIGSTOP)
            time.sleep(length_s)
            process.send_signal(signal.SIGCONT)
        if upset == "suspended monitor":
            self._suspensions.append((start_s, time.time()))
        else:
            self._outages.append((start_s, time.time() + _RECONNECTS_S))


def keep_lsl_apart(folder):
    """On this computer, in a session and on ports of its own. The monitor inherits it."""
    content = Path(__file__).parents[1].joinpath("lsl_api.cfg").read_text()
    content = content.replace("[lab]", f"[lab]\nSessionID = rtsz-soak-{os.getpid()}")
    (path := folder / "lsl_api.cfg").write_text(
        content.replace("[ports]", f"[ports]\nBasePort = {28000 + os.getpid() % 8 * 256}\nPortRange = 256")
    )
    os.environ["LSLAPICFG"] = str(path)


def main():
    parser = argparse.ArgumentParser("scripts/soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20, help="at least 2; by default 20")
    parser.add_argument("--streams", type=int, default=20, help="at most 100; by default 20")
    parser.add_argument("--seed", type=int, default=0, help="chooses the faults")
    arguments = parser.parse_args()
    if not (arguments.minutes >= 2 and 1 <= arguments.streams <= 100):
        parser.error("it takes at least 2 minutes, and 1 to 100 streams")
    folder = Path(tempfile.mkdtemp(prefix="rtsz-soak-"))
    print(f"{arguments.streams} streams for {arguments.minutes:g} minutes, in {folder}", flush=True)
    logging.disable()  # or opening each session would repeat its warnings
    keep_lsl_apart(folder)
    make_plan(read_settings(None, {}))  # compiles the kernels, for the monitor too
    with open_lab(folder) as lab:
        soak = Soak(lab, arguments.streams, round(60 * arguments.minutes), arguments.seed)
        try:
            soak.run()
        finally:
            soak.keep_logs()
    findings = list(soak.findings())
    for holds, text in findings:
        print("ok    " if holds else "FAILED", text)
    if not all(each.holds for each in findings):
        sys.exit(f"The sessions and logs are kept in {folder}.")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
