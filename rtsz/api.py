"""The public functions for live streams and evoked responses. The others are in `research`."""

import asyncio
import os
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from pathlib import Path
from typing import Any, TypeVar

from rtsz.errors import RtszError
from rtsz.evoked.loading import load_paradigm
from rtsz.evoked.paradigm import Paradigm
from rtsz.evoked.recordings import measure_recordings
from rtsz.feedback.protocol import Protocol, load_protocol
from rtsz.messages.evoked import EvokedResult
from rtsz.messages.public import Feedback, Score
from rtsz.research.arguments import (
    ArgumentError,
    Names,
    Renames,
    in_python_terms,
    names_in,
    overrides_of,
    rename_entries,
)
from rtsz.research.recording import recording_of
from rtsz.service.monitor import Monitor
from rtsz.service.outputs.subscriber import Subscriber
from rtsz.service.plan import make_plan
from rtsz.service.settings.file import read_settings
from rtsz.sources.lsl.library import pylsl

_Models = str | Path | Sequence[str | Path]
_Update = TypeVar("_Update", Score, Feedback, EvokedResult)


@in_python_terms()
def measure_evoked(
    eeg: Any,
    paradigm: Paradigm | str | Path,
    *,
    conditions: Mapping[str, Sequence[str | int]] | None = None,
    marker_delay_s: float | None = None,
    exact_timing: bool = False,
    channels: Names = (),
    rename: Renames = None,
) -> EvokedResult:
    """Measure one person's evoked responses in a file's path or an `mne.io.Raw`, or in a list of them.

    `paradigm` is a shipped name, a file or a `Paradigm`. `conditions` gives conditions your own markers, as
    in `{"deviant": [20, 21]}`, and `marker_delay_s` is how long after its marker a stimulus comes.
    `exact_timing` vouches that markers from no trigger channel do not jitter.
    """
    loaded = load_paradigm(paradigm, _condition_entries(conditions), marker_delay_s, exact_timing)
    overrides = overrides_of(channels, None, rename, None, None)
    runs = eeg if isinstance(eeg, list | tuple) else [eeg]
    if not runs or not all(isinstance(run, str | os.PathLike) or hasattr(run, "ch_names") for run in runs):
        raise RtszError("Evoked responses need markers. Give files or mne.io.Raw objects that have them.")
    return measure_recordings([recording_of(run, overrides) for run in runs], loaded)


def watch(
    stream: str | None = None,
    *,
    model: _Models = "portable",
    channels: Names = (),
    rename: Renames = None,
    profile: str | None = None,
    network: bool = False,
    wait_s: float = 15.0,
    features: bool = False,
) -> AsyncGenerator[Score, None]:
    """An async generator of a live LSL stream's `Score`s, four a second. It reconnects by itself.

    `stream` is a name, a source id or a uid; the default is the only EEG stream. `network` lets LSL reach
    other computers, and `wait_s` is how long to wait for the stream. The others are as for `score`.
    """
    flags = _flags(stream, model, channels, rename, profile=profile, network=network, wait=wait_s)
    return _follow(Score, flags | {"features": features})


async def watch_feedback(
    protocol: Protocol | str | Path,
    stream: str | None = None,
    *,
    model: _Models = "portable",
    channels: Names = (),
    rename: Renames = None,
    profile: str | None = None,
    network: bool = False,
    wait_s: float = 15.0,
    clean: str | None = None,
    continue_from: str | Path | None = None,
) -> AsyncGenerator[Feedback, None]:
    """Run a protocol on a live stream, and yield each `Feedback` until its last block ends.

    `protocol` is a shipped name, a file or a `Protocol`. `clean="asr"` corrects artifacts, and
    `continue_from` names a session to continue. The others are as for `watch`.
    """
    loaded = protocol if isinstance(protocol, Protocol) else load_protocol(str(protocol))
    flags = _flags(stream, model, channels, rename, profile=profile, network=network, wait=wait_s)
    flags |= {"clean": clean, "continue_from": continue_from}
    async with aclosing(_follow(Feedback, flags, loaded)) as updates:
        async for update in updates:
            if update.kind == "finished":
                return
            yield update


def watch_evoked(
    paradigm: Paradigm | str | Path,
    stream: str | None = None,
    *,
    conditions: Mapping[str, Sequence[str | int]] | None = None,
    marker_delay_s: float | None = None,
    exact_timing: bool = False,
    channels: Names = (),
    rename: Renames = None,
    profile: str | None = None,
    network: bool = False,
    wait_s: float = 15.0,
) -> AsyncGenerator[EvokedResult, None]:
    """An async generator of an `EvokedResult` after each trial. See `measure_evoked` and `watch`."""
    with in_python_terms():
        loaded = load_paradigm(paradigm, _condition_entries(conditions), marker_delay_s, exact_timing)
    flags = _flags(stream, "portable", channels, rename, profile=profile, network=network, wait=wait_s)
    return _follow(EvokedResult, flags, paradigm=loaded)


def _condition_entries(conditions: Mapping[str, Sequence[str | int]] | None) -> list[str]:
    return [
        f"{name}={marker}"
        for name, markers in (conditions or {}).items()
        for marker in ([markers] if isinstance(markers, str | int) else markers)
    ]


def _flags(
    stream: str | None, model: _Models, channels: Names, rename: Renames, **more: Any
) -> dict[str, Any]:
    listed = model if isinstance(model, list | tuple) else [model]
    if not all(isinstance(each, str | Path) for each in listed):
        raise ArgumentError("A live stream takes a model's name or folder. Save the model first.")
    chosen = {
        "stream": stream or (),
        "model": [str(each.resolve()) if isinstance(each, Path) else each for each in listed],
        "channels": names_in("channels", channels),
        "rename": rename_entries(rename),
    }
    return chosen | more | {"mqtt": "off", "metrics": "off", "headless": True}


async def _follow(
    kind: type[_Update],
    flags: dict[str, Any],
    protocol: Protocol | None = None,
    paradigm: Paradigm | None = None,
) -> AsyncGenerator[_Update, None]:
    settings = read_settings(None, flags)
    pylsl(settings.network)
    subscriber = Subscriber(kind)
    with in_python_terms():
        monitor = Monitor(await asyncio.to_thread(make_plan, settings, protocol, paradigm))
    running = asyncio.ensure_future(monitor.run([subscriber]))
    first_error = monitor.run_state.first_error
    first_error.add_done_callback(lambda _: running.get_loop().call_soon_threadsafe(monitor.stop))
    try:
        while update := await subscriber.next():
            yield update
    finally:
        monitor.stop()
        await asyncio.wait([running])
        if error := running.exception():
            raise first_error.result() if first_error.done() else error  # such as that of a user's function
