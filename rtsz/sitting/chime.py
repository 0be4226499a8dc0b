"""The tones that cue a sitting's steps, for a person whose eyes may be closed."""

import numpy as np

from rtsz.sound_card import NoSoundError, portaudio

# Falling to close the eyes, and rising to open them.
_NOTES_HZ = {"open": (660.0,), "closed": (660.0, 440.0), "end": (440.0, 554.0, 660.0)}
_NOTE_S = 0.3
_ATTACK_S = 0.01
_RATE_HZ = 48_000
_LOUDNESS = 0.3  # of full scale


def play_chime(cue: str) -> str | None:
    """It does not wait for the sound to end. If there can be none, it returns why."""
    times_s = np.arange(round(_NOTE_S * _RATE_HZ)) / _RATE_HZ
    envelope = _LOUDNESS * np.minimum(times_s / _ATTACK_S, 1) * (1 - times_s / _NOTE_S) ** 2
    notes = [envelope * np.sin(2 * np.pi * note_hz * times_s) for note_hz in _NOTES_HZ[cue]]
    try:
        with portaudio() as sounddevice:
            sounddevice.play(np.concatenate(notes), _RATE_HZ)
    except NoSoundError as error:
        return str(error)
    return None
