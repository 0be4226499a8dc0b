"""A simulated person learns to raise their alpha under real feedback, and does not under sham.

    python examples/simulated_learner.py FOLDER [--sessions 3]

The learner sends two channels of EEG over LSL to `rtsz monitor`, and reads its reward from the monitor's
LSL outlet. Each session takes a few seconds, since the learner goes as fast as the monitor answers.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pylsl
from scipy import signal

RATE_HZ, STEP_SAMPLES = 128, 16
TRIAL_STEPS = 8  # it tries something new each second
EFFORT_SPREAD, LEARNING_RATE, KEPT_OVERNIGHT = 0.25, 0.08, 0.4
BASELINE_S, TRAINING_S, REST_S = 20, 30, 5
PATIENCE_S = 60
RTSZ = [sys.executable, "-m", "rtsz"]

PROTOCOL = f"""
format_version = 2
target = "alpha"
direction = "up"
electrodes = ["O1", "O2"]
reward_rate = 0.6
adaptation_s = 10
blocks = [
    ["baseline", {BASELINE_S}],
    ["training", {TRAINING_S}], ["rest", {REST_S}],
    ["training", {TRAINING_S}], ["rest", {REST_S}],
    ["training", {TRAINING_S}],
]
"""
THIS_COMPUTER_ONLY = """
[ports]
IPv6 = disable
[lab]
KnownPeers = {127.0.0.1}
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
MachineAddresses = {127.0.0.1}
[log]
level = -2
"""


class Learner:
    """It keeps more of a random effort the better that was rewarded, so only an honest reward teaches it."""

    def __init__(self, seed: int) -> None:
        self.skill = 0.0  # the logarithm of its alpha's size
        self._random = np.random.default_rng(seed)
        self._usual_reward = 0.6

    def start_session(self, duration_s: int) -> None:
        self.skill *= KEPT_OVERNIGHT
        noise = self._random.normal(size=(duration_s * RATE_HZ, 3))
        background = signal.lfilter([3], [1, -0.9], noise, axis=0)
        self._background = background[:, :2] + background[:, 2:]
        phases = 2 * np.pi * np.cumsum(10 + 4 * self._random.normal(size=len(noise))) / RATE_HZ
        self._alpha = 12 * np.outer(np.sin(phases), [1.0, 0.9])

    def try_something(self) -> None:
        self._effort = self._random.normal(0, EFFORT_SPREAD)

    def eeg(self, step: int) -> np.ndarray:
        rows = slice(step * STEP_SAMPLES, (step + 1) * STEP_SAMPLES)
        return self._background[rows] + np.exp(self.skill + self._effort) * self._alpha[rows]

    def learn(self, reward_share: float) -> None:
        self.skill += LEARNING_RATE * (reward_share - self._usual_reward) * self._effort
        self._usual_reward += 0.2 * (reward_share - self._usual_reward)


def open_headset(name: str) -> pylsl.StreamOutlet:
    info = pylsl.StreamInfo(name, "EEG", 2, RATE_HZ, "double64", name)
    info.set_channel_labels(["O1", "O2"])
    info.set_channel_units("microvolts")
    info.desc().append_child("rtsz").append_child_value("synthetic", "true")
    return pylsl.StreamOutlet(info)


def sit(learner: Learner, headset: pylsl.StreamOutlet, name: str) -> None:
    """One session: send an eighth of a second, wait for its feedback, and learn after each second."""
    duration_s = BASELINE_S + 3 * TRAINING_S + 2 * REST_S
    learner.start_session(duration_s)
    started_s, display = pylsl.local_clock(), None
    for second in range(duration_s):
        learner.try_something()
        rewards = []
        for step in range(second * TRIAL_STEPS, (second + 1) * TRIAL_STEPS):
            headset.push_chunk(learner.eeg(step), started_s + (step + 1) * STEP_SAMPLES / RATE_HZ)
            if second < BASELINE_S - 1:
                display = display or open_display(name)
                continue
            _, reward, _, threshold, _ = next_update(
                display, started_s + (step + 0.5) * STEP_SAMPLES / RATE_HZ
            )
            if not np.isnan(threshold):  # there is one only in training
                rewards.append(reward)
        if rewards:
            learner.learn(np.mean(rewards))


def open_display(name: str) -> pylsl.StreamInlet:
    if not (streams := pylsl.resolve_byprop("name", f"rtsz-feedback-{name}", timeout=PATIENCE_S)):
        sys.exit("The monitor sends no feedback.")
    inlet = pylsl.StreamInlet(streams[0])
    inlet.open_stream()
    return inlet


def next_update(display: pylsl.StreamInlet, after_s: float) -> list[float]:
    """Each update bears the time of its EEG, so those of earlier steps can be passed over."""
    while True:
        update, time_s = display.pull_sample(timeout=PATIENCE_S)
        if update is None:
            sys.exit("The monitor has stopped sending feedback.")
        if time_s > after_s:
            return update


def run_session(learner: Learner, folder: Path, options: list[str]) -> None:
    name = f"learner-{os.getpid()}"
    headset = open_headset(name)
    command = [*RTSZ, "monitor", "--stream", name, "--record", str(folder), "--lsl-out", *options]
    quiet = ["--headless", "--mqtt", "off", "--metrics", "off"]
    with subprocess.Popen([*command, *quiet], stdout=subprocess.DEVNULL) as monitor:
        try:
            while not headset.wait_for_consumers(1):
                if monitor.poll() is not None:
                    sys.exit("The monitor ended before it connected.")
            sit(learner, headset, name)
        finally:
            monitor.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new folder for the sessions and their report")
    parser.add_argument("--sessions", type=int, default=3, help="of each kind, real and sham")
    arguments = parser.parse_args()
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists; give a new folder")
    if arguments.sessions < 1:
        parser.error("--sessions must be at least 1")
    if not os.environ.get("LSLAPICFG"):  # liblsl would search the whole network
        pylsl.set_config_content(THIS_COMPUTER_ONLY)
    arguments.folder.mkdir(parents=True)
    protocol = arguments.folder / "protocol.toml"
    protocol.write_text(PROTOCOL)
    learners, sessions = {"real": Learner(seed=1), "sham": Learner(seed=1)}, []
    for number in range(1, arguments.sessions + 1):
        for kind, learner in learners.items():
            sessions.append(arguments.folder / f"{kind}-{number}")
            options = ["--protocol", str(protocol), *(["--sham", str(number)] if kind == "sham" else [])]
            run_session(learner, sessions[-1], options)
            size = np.exp(learner.skill)
            print(f"{kind} session {number}: alpha is {size:.2f} times its first size", flush=True)
    subprocess.run([*RTSZ, "report", *sessions], check=True)


if __name__ == "__main__":
    main()
