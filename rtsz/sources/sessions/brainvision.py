"""The text of a session's BrainVision header and marker file."""

import re
from datetime import datetime

from rtsz.montage.description import SYNTHETIC_NOTE, SignalInfo
from rtsz.montage.electrodes import electrode_name
from rtsz.montage.units import microvolts_per_unit
from rtsz.sources.markers import code_of

_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")
_COMMON = "\n\n[Common Infos]\nCodepage=UTF-8\n"


def header_text(info: SignalInfo, stem: str = "eeg") -> str:
    scales = [_microvolts_per_step(label, unit) for label, unit in zip(info.labels, info.units, strict=True)]
    lines = [
        f"Brain Vision Data Exchange Header File Version 1.0{_COMMON}DataFile={stem}.eeg",
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(info.labels)}",
        f"SamplingInterval={1e6 / float(info.rate_hz)!r}",
        "\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32",
        "\n[Channel Infos]",
        *(
            f"Ch{number}={name},,{f'{scale:f},µV' if scale else '1,n/a'}"
            for number, (name, scale) in enumerate(zip(channel_names(info), scales, strict=True), 1)
        ),
        "\n[Comment]\nRecorded by rtsz.",
    ]
    if info.synthetic:
        lines.append(SYNTHETIC_NOTE)
    if any(scale and not unit for scale, unit in zip(scales, info.units, strict=True)):
        lines.append("The stream stated no unit for its electrodes, so microvolts are assumed.")
    return "\n".join(lines) + "\n"


def marker_file_start(started_utc: datetime, stem: str = "eeg") -> str:
    return (
        f"Brain Vision Data Exchange Marker File, Version 1.0{_COMMON}DataFile={stem}.eeg\n\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0,{started_utc:%Y%m%d%H%M%S%f}\n"
    )


def marker_line(number: int, kind: str, text: str, sample: int) -> str:
    if code := code_of(text):  # MNE gives a stimulus its own number, and a comment another
        return f"Mk{number}=Stimulus,S{code:>3},{sample + 1},1,0\n"
    return f"Mk{number}={kind},{_field(text)},{sample + 1},1,0\n"


def _microvolts_per_step(label: str, unit: str) -> float | None:
    """Without a unit, MNE would not take an electrode for EEG. Microvolts are the format's default."""
    return 1.0 if not unit and electrode_name(label) else microvolts_per_unit(unit)


def channel_names(info: SignalInfo) -> list[str]:
    """Readers need names that are there and differ, and MNE ends the header at the first `[Comment]`."""
    names: dict[str, None] = {}
    for number, label in enumerate(info.labels, 1):
        name = _field(label).strip().replace("[Comment]", "(Comment)") or f"Ch{number}"
        while name in names:
            name += f"-{number}"
        names[name] = None
    return list(names)


def _field(text: str) -> str:
    """The format has an escape for the comma, and none for a line break."""
    return _CONTROL_CHARACTER.sub(" ", text).replace(",", r"\1")
