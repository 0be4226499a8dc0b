"""Real parts for live tests: LSL outlets, a monitor in this process or its own, and Mosquitto."""

import asyncio
import inspect
import json
import os
import socket
import subprocess
import sys
import threading
import urllib.request
import uuid
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

from rtsz.messages.public import Feedback, Score, StreamStatus
from rtsz.service.monitor import Monitor
from rtsz.service.outputs.base import Output
from rtsz.service.outputs.mqtt_loop import MqttLoop
from rtsz.service.plan import make_plan, plan_sitting
from rtsz.service.run_state import RunState, Timings
from rtsz.service.settings.file import read_settings
from rtsz.service.settings.options import SittingOptions
from rtsz.sources.lsl.library import pylsl
from tests.displays import wait_for
from tests.made_up import LABELS
from tests.systems import IS_WINDOWS, need_on_windows

QUIET = ("--headless", "--mqtt", "off", "--metrics", "off")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as spare:
        return spare.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def scrape_text(port):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{port}/metrics", timeout=10) as page:
        return page.read().decode()


def scrape(port):
    """Each value under its name and its labels' values, in the order of the labels' names."""
    samples = (
        sample for family in text_string_to_metric_families(scrape_text(port)) for sample in family.samples
    )
    return {(each.name, *(value for _, value in sorted(each.labels.items()))): each.value for each in samples}


class Sender:
    """An outlet made with pylsl alone, as a headset's app would."""

    def __init__(self, name="eeg", labels=LABELS, rate_hz=128, kind="EEG", count=None, unit="", **more):
        handle = pylsl().StreamInfo(
            name,
            kind,
            count or len(labels),
            rate_hz,
            more.get("format", "double64"),
            more.get("source_id", name),
        )
        channels = handle.desc().append_child("channels")
        for label in labels:
            channel = channels.append_child("channel")
            channel.append_child_value("label", label)
            channel.append_child_value("unit", unit)
        self.outlet, self.rate_hz = pylsl().StreamOutlet(handle), rate_hz
        self.next_stamp_s = pylsl().local_clock()

    def send(self, samples, stamps=None):
        """Once there is a reader; with even stamps, unless given."""
        wait_for(self.outlet.have_consumers)
        if stamps is None:
            stamps = self.next_stamp_s + np.arange(len(samples)) / self.rate_hz
        self.next_stamp_s += len(samples) / self.rate_hz
        self.outlet.push_chunk(np.ascontiguousarray(samples), list(stamps))

    def close(self):
        self.outlet = None


class Running(Output):
    """A monitor in a thread of this process, and all that it has emitted."""

    def __init__(self, run_state, sitting=None, **flags):
        plan = make_plan(read_settings(None, {"mqtt": "off", "metrics": "off"} | flags))
        if sitting is not None:
            plan = plan.with_first_sitting(plan_sitting(SittingOptions.model_validate(sitting)))
        self.run_state = run_state
        self.events = []
        self.error = None
        self.service = None
        self._thread = threading.Thread(target=self._run, args=[plan])
        self._thread.start()
        wait_for(lambda: self.service)

    def _run(self, plan):
        # As the command does: MQTT cannot run on Windows' usual loop.
        with asyncio.Runner(loop_factory=MqttLoop if IS_WINDOWS else None) as runner:
            runner.run(self._main(plan))

    async def _main(self, plan):
        self._loop = asyncio.get_running_loop()
        self.service = Monitor(plan, run_state=self.run_state)
        try:
            await self.service.run([self])
        except Exception as error:  # noqa: BLE001 (`stop` or `failure` hands it to the test)
            self.error = error

    def offer(self, event):
        self.events.append(event)

    def of(self, kind, stream=None):
        return [
            each for each in list(self.events) if isinstance(each, kind) and stream in (None, each.stream)
        ]

    @property
    def statuses(self):
        return [each.status for each in self.of(StreamStatus)]

    @property
    def feedback(self):
        return self.of(Feedback)

    def until(self, condition):
        outcome = wait_for(lambda: condition() or self.error)
        assert self.error is None
        return outcome

    def scores(self, count, stream=None):
        self.until(lambda: len(self.of(Score, stream)) >= count)
        return self.of(Score, stream)

    def failure(self):
        wait_for(lambda: self.error)
        error, self.error = self.error, None
        return str(error)

    def on_loop(self, action):
        """What `action` returns, awaited if it can be."""

        async def act():
            outcome = action()
            return await outcome if inspect.isawaitable(outcome) else outcome

        return asyncio.run_coroutine_threadsafe(act(), self._loop).result(60)

    def ask(self, command, stream=None):
        """Returns once the command has been carried out, or raises why it was not."""
        self.on_loop(lambda: self.service.commands.ask(command, stream))

    def in_scoring_thread(self, work):
        """`work` gets the first stream. This does not wait for it."""
        follower = next(iter(self.service.search.followers.values()))
        self._loop.call_soon_threadsafe(follower.tell, work)

    @contextmanager
    def stuck(self):
        """The scoring thread does nothing meanwhile."""
        is_stuck, is_free = threading.Event(), threading.Event()
        self.in_scoring_thread(lambda _: is_stuck.set() or is_free.wait(60))
        wait_for(is_stuck.is_set)
        try:
            yield
        finally:
            is_free.set()

    def ask_to_stop(self):
        with suppress(RuntimeError):  # its loop has closed
            self._loop.call_soon_threadsafe(self.service.stop)

    def stop(self):
        self.ask_to_stop()
        self._thread.join()


class Process:
    """A child whose output is collected as it comes."""

    def __init__(self, *command, interrupt_mark=None, **variables):
        need_on_windows(command[0])
        self._interrupt_mark = interrupt_mark
        environment = {
            name: value
            for name, value in os.environ.items()
            if "DISPLAY" not in name and name != "QT_QPA_PLATFORM"
        }
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="locale" if IS_WINDOWS else "utf-8",
            env=environment | variables,
        )
        self.lines, self._errors = [], []
        pipes = (self.process.stdout, self.lines), (self.process.stderr, self._errors)
        self._readers = [threading.Thread(target=self._collect, args=pair) for pair in pipes]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _collect(pipe, lines):
        with pipe:
            for line in pipe:
                lines.append(line)

    @property
    def errors(self):
        return "".join(self._errors)

    @property
    def messages(self):
        return [json.loads(line) for line in list(self.lines)]

    def says(self, text):
        wait_for(lambda: text in self.errors or self.process.poll() is not None)
        if text not in self.errors:
            self.finish()
        assert text in self.errors, self.errors

    def finish(self, signal=None):
        """On Windows every signal is Ctrl-C, since no other reaches a program."""
        if signal and self._interrupt_mark:
            self._interrupt_mark.touch()
        elif signal:
            self.process.send_signal(signal)
        status = self.process.wait(90)
        for reader in self._readers:
            reader.join()
        assert "Traceback" not in self.errors
        return status

    @contextmanager
    def frozen(self):
        process = psutil.Process(self.process.pid)
        process.suspend()
        try:
            yield
        finally:
            process.resume()

    def close(self):
        self.process.kill()
        self.process.wait()


class Lab:
    """Makes the parts of a test, and ends them after it."""

    def __init__(self, folder, stack):
        self.folder = folder
        self._stack = stack
        self.timings = Timings()

    def sender(self, *arguments, **keywords):
        return self._owned(Sender(*arguments, **keywords))

    def monitor(self, timings=None, has_dashboard=False, **flags):
        """`timings` names those that differ from the lab's, and `sitting` the options of a sitting."""
        run_state = RunState(timings=replace(self.timings, **timings or {}), has_dashboard=has_dashboard)
        running = Running(run_state, **flags)
        self._stack.callback(running.stop)
        return running

    def start(self, *command, **variables):
        return self._owned(Process(*command, **variables))

    def rtsz(self, *arguments, **variables):
        if not IS_WINDOWS:
            return self.start(sys.executable, "-m", "rtsz", *arguments, **variables)
        mark = self.folder.with_name(f"interrupt-{uuid.uuid4().hex}")
        script = Path(__file__).with_name("interruptible.py")
        return self.start(sys.executable, "-P", script, mark, *arguments, interrupt_mark=mark, **variables)

    def mosquitto(self, port, settings="allow_anonymous true"):
        path = self.folder / f"mosquitto-{port}.conf"
        path.write_text(f"user root\nlistener {port} 127.0.0.1\n{settings}\n")
        broker = self.start("mosquitto", "-c", path, PATH=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        wait_for(lambda: is_listening(port))
        return broker

    def subscriber(self, port, topic, *more):
        return self.start("mosquitto_sub", "-h", "127.0.0.1", "-p", port, "-t", topic, *more)

    def _owned(self, part):
        self._stack.callback(part.close)
        return part


@contextmanager
def open_lab(folder):
    with ExitStack() as stack:
        yield Lab(folder, stack)
