"""Electrode names that the operator corrected on a head: for the running stream, and as a profile."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import tomli_w

from rtsz.errors import RtszError, explaining
from rtsz.files.staging import staged
from rtsz.montage.columns import read_columns
from rtsz.montage.description import SignalInfo
from rtsz.montage.electrodes import electrode_name
from rtsz.montage.profiles import FORMAT_VERSION, Profile

_UNUSED = " (unused)"

Names = Mapping[int, str | None]  # by column; None leaves the channel out


def relabelled(info: SignalInfo, names: Names) -> SignalInfo:
    """The source as if it had sent these names."""
    given = [name for name in names.values() if name is not None]
    if len(set(map(electrode_name, given)) - {None}) < len(given):
        raise RtszError(f"{', '.join(given)} are not all different 10-20 names.")
    if not set(names) <= set(range(len(info.labels))):
        raise RtszError(f"{info.name} has only {len(info.labels)} channels to name.")
    labels = (
        (names[column] or f"{label.removesuffix(_UNUSED) or column + 1}{_UNUSED}")
        if column in names
        else label
        for column, label in enumerate(info.labels)
    )
    return replace(info, labels=tuple(labels))


def save_profile(path: Path, device: str, labels: Sequence[str], names: Names, unit: str = "") -> None:
    """`labels` are the source's own. With `--profile`, the file gives it `names`."""
    channels: list[str | dict[str, str]] = []
    not_eeg = []
    for column, label in enumerate(labels):
        name = names.get(column)
        if name and label.strip():
            channels.append({"label": label.strip(), "electrode": name})
        elif electrode_name(label):
            not_eeg.append(label.strip())
        else:
            channels.append(name or label.strip() or f"unused {column + 1}")
    content = {"format_version": FORMAT_VERSION, "device": device, "unit": unit}
    content |= {"channels": channels, "not_eeg": not_eeg}
    info = SignalInfo(device, 1.0, tuple(labels), ("",) * len(labels))
    read_back = [column.electrode for column in read_columns(info, Profile.model_validate(content), None, {})]
    if read_back != [names.get(column) for column in range(len(labels))]:
        listed = ",".join(names.get(column) or "-" for column in range(len(labels)))
        raise RtszError(f"A profile cannot tell these channels apart. Give --channels {listed} instead.")
    with explaining(f"Cannot write the profile {path}", "Choose another place."), staged(path) as draft:
        draft.write_text(tomli_w.dumps(content), encoding="utf-8")
