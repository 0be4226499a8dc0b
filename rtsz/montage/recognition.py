"""Tells which device a source is, and whether a stream is EEG."""

from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import MIN_ELECTRODES
from rtsz.montage.profiles import matches, shipped_profiles

_EEG_STREAM_TYPES = ("eeg", "exg", "")
_MARKER_STREAM_TYPES = ("*marker*", "event", "events", "trigger", "triggers", "stim")


def recognise(info: SignalInfo) -> str | None:
    """The name of the shipped profile that fits the source. Of several, the one whose rule asks most."""
    fitting = [
        (name, len(rule.model_fields_set))
        for name, profile in shipped_profiles().items()
        for rule in profile.recognise
        if rule.fits(info)
    ]
    return max(fitting, key=lambda fit: fit[1])[0] if fitting else None


def claims_eeg(info: SignalInfo) -> bool:
    """Whether a stream is regular and has a type that EEG goes by, however few its channels."""
    profiles = shipped_profiles().values()
    if not info.rate_hz > 0 or any(rule.fits(info) for profile in profiles for rule in profile.ignore):
        return False
    own_types = [profile.stream.content_type for profile in profiles if profile.recognises(info)]
    return matches(info.content_type, [*_EEG_STREAM_TYPES, *own_types])


def holds_markers(info: SignalInfo) -> bool:
    """Whether a stream's type says that it carries events."""
    return matches(info.content_type, _MARKER_STREAM_TYPES)


def looks_like_eeg(info: SignalInfo) -> bool:
    """Whether to follow a stream that the user did not name. It needs no channel description."""
    return len(info.labels) >= MIN_ELECTRODES and claims_eeg(info)
