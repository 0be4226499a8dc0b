"""The formats that MNE reads with a little help. Each function gives a recording, or what MNE has opened."""

import re
from pathlib import Path
from typing import Any

import mne

from rtsz.files.text import read_text
from rtsz.montage.electrodes import electrode_name
from rtsz.sources.formats.annotations import Annotation, annotated
from rtsz.sources.formats.companions import beside, read_clean_copy
from rtsz.sources.formats.mne_files import mne_recording
from rtsz.sources.recording import Recording

_GDF_NEW_RUN = "32766"
_CURRY_TEXTS = (".dap", ".rs3", ".cef", ".ceo", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")


def read_fif(path: Path) -> Any:
    try:
        return mne.io.read_raw_fif(path)
    except ValueError:
        kind = mne.what(path)
        if kind not in ("epochs", "evoked"):
            raise
    return mne.read_epochs(path) if kind == "epochs" else mne.read_evokeds(path)


def read_eeglab(path: Path) -> Any:
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
    # MNE fuses the events of an epoch into one, and puts that at the epoch's time zero.
    from pymatreader import read_mat

    recording = mne_recording(mne.read_epochs_eeglab(path), str(path))
    fields = read_mat(str(path), variable_names=["EEG", "event"])
    events = fields.get("EEG", fields).get("event")
    if not isinstance(events, dict) or "latency" not in events:
        return recording
    annotations = [
        Annotation((latency - 1) / recording.info.rate_hz, 0.0, str(text))
        for latency, text in zip(events["latency"], events["type"], strict=True)
        if latency > 0
    ]
    return annotated(recording, annotations)


def read_fieldtrip(path: Path, structure: str, has_trials: bool) -> Recording:
    read = mne.read_epochs_fieldtrip if has_trials else mne.io.read_raw_fieldtrip
    return mne_recording(read(path, info=None, data_name=structure), str(path), states_units=False)


def read_gdf(path: Path) -> Recording:
    from mne.io.edf.edf import RawGDF  # unlike read_raw_gdf, it takes a file of any name

    recording = mne_recording(RawGDF(path), str(path))
    starts_s = (marker.signal_time_s for marker in recording.markers if marker.text == _GDF_NEW_RUN)
    return recording.with_pauses(round(start_s * recording.info.rate_hz) for start_s in starts_s)


def read_nedf(path: Path) -> Any:
    """MNE fails on a piece that does not start on a record."""
    return mne.io.read_raw_nedf(path, preload=True)


def read_eximia(path: Path) -> Recording:
    """MNE gives its microvolts as volts."""
    return mne_recording(mne.io.read_raw_eximia(path), str(path), volts_a_unit=1e-6)


def read_nihon(path: Path) -> Any:
    """MNE takes every label with a Z in it for a spare input, and so loses Fz, Cz and Pz."""
    sides = {suffix: beside(path, suffix) for suffix in (".PNT", ".LOG")}
    parts: dict[str, Path | str] = {f"copy{suffix}": side for suffix, side in sides.items() if side}
    if labels_path := beside(path, ".21E"):
        lines = (line.replace('"', "").strip() for line in read_text(labels_path).split("\n"))
        parts["copy.21E"] = "\n".join(line for line in lines if re.fullmatch(r"\[.*|\d+\s*=[^=]*", line))
    raw = read_clean_copy(
        lambda folder: mne.io.read_raw_nihon(folder / "copy.EEG", encoding="latin1"),
        path,
        parts | {"copy.EEG": path},
    )
    return raw.set_channel_types(
        dict.fromkeys(filter(electrode_name, raw.ch_names), "eeg"), on_unit_change="ignore"
    )


def read_nicolet(path: Path) -> Any:
    """MNE cuts the last label unless its line ends in a bare newline, and minds the date's spelling."""
    header_path = beside(path, ".head")
    data_path = beside(path, ".data")
    if not header_path or not data_path:
        raise FileNotFoundError(path.with_suffix(".data" if header_path else ".head").name)
    entries = re.findall(r"(?m)^[ \t]*(?!start_ts)(\w+)[ \t]*=[ \t\"]*(.*?)[ \t\"]*$", read_text(header_path))
    header = "".join(f"{key}={value}\n" for key, value in [*entries, ("start_ts", "2000-01-01 00:00:00.0")])
    parts: dict[str, Path | str] = {"copy.head": header, "copy.data": data_path}
    return read_clean_copy(
        lambda folder: mne.io.read_raw_nicolet(folder / "copy.data", "eeg"), data_path, parts
    )


def read_curry(path: Path) -> Any:
    """MNE finds its text files only in lower case, and reads them in the computer's own encoding."""
    base = path.with_suffix("") if path.stem.lower().endswith(".cdt") else path
    data_path = path if path.suffix.lower() == ".dat" else beside(base, ".cdt") or beside(base, ".dat")
    if not data_path:
        raise FileNotFoundError(f"{base.stem}.cdt or {base.stem}.dat")
    name = f"copy{data_path.suffix.lower()}"
    parts: dict[str, Path | str] = {
        f"copy{suffix}": read_text(side) + "\n" for suffix in _CURRY_TEXTS if (side := beside(base, suffix))
    }
    parts[name] = data_path
    raw = read_clean_copy(lambda folder: mne.io.read_raw_curry(folder / name, preload=True), data_path, parts)
    if "Trigger" in raw.ch_names:  # its codes are often stated as microvolts, which MNE makes volts
        raw.apply_function(lambda codes: codes * (1e6 if abs(codes).max() < 1 else 1), picks=["Trigger"])
    return raw
