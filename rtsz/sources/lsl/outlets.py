"""Opens LSL outlets."""

from typing import Any

from rtsz.errors import RtszError
from rtsz.files.text import printable
from rtsz.montage.description import SignalInfo
from rtsz.sources.lsl.description import write_description
from rtsz.sources.lsl.inlet import buffer_length_s
from rtsz.sources.lsl.library import pylsl


def open_outlet(
    info: SignalInfo,
    sample_format: str = "double64",
    speed: float = 1.0,
    described: bool = True,
    labels_are_assumed: bool = False,
) -> Any:
    """The outlet ends when the last reference to it goes."""
    library = pylsl()
    source_id = _source_id(info)
    try:
        handle = library.StreamInfo(
            printable(info.name), info.content_type, len(info.labels), info.rate_hz, sample_format, source_id
        )
        write_description(handle, info, speed, described, labels_are_assumed)
        return library.StreamOutlet(handle, max_buffered=buffer_length_s(speed))
    except RuntimeError as error:
        raise RtszError(
            f'Cannot open the LSL stream "{info.name}" ({error}). Check its name and the open-file limit.'
        ) from error


def replayed_markers_id(eeg: SignalInfo) -> str:
    """The source id under which a replay sends the markers of this EEG, so that no other EEG gets them."""
    return f"rtsz-{_source_id(eeg).removeprefix('rtsz-')}-markers"


def is_replays_markers(info: SignalInfo) -> bool:
    return info.source_id.startswith("rtsz-") and info.source_id.endswith("-markers")


def _source_id(info: SignalInfo) -> str:
    """The same after a restart, for readers that recover."""
    return info.source_id or printable(f"rtsz-{info.name}")
