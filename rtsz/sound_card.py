"""The one way to PortAudio, which may be missing, or have no device."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class NoSoundError(Exception):
    """Its text is a clause that says why, followed by what to do."""


@contextmanager
def portaudio(advice: str = "") -> Iterator[Any]:
    """Yields the module `sounddevice`. `advice` is for when a device fails within the block."""
    try:
        import sounddevice
    except (ImportError, OSError) as error:
        raise NoSoundError(
            f"{error}. Install PortAudio (on Debian and Ubuntu: sudo apt-get install libportaudio2)."
        ) from error
    try:
        yield sounddevice
    except sounddevice.PortAudioError as error:
        raise NoSoundError(f"no sound device can be opened ({error}). {advice}".strip()) from error
