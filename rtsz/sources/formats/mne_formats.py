"""The table of the formats that are handed to MNE."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from rtsz.errors import RtszError
from rtsz.files.text import read_text
from rtsz.montage.electrodes import electrode_name
from rtsz.sources.formats.annotations import Annotation, annotated
from rtsz.sources.formats.bci2000 import read_bci2000
from rtsz.sources.formats.cnt import amend_ant, amend_neuroscan, read_neuroscan
from rtsz.sources.formats.companions import beside, read_clean_copy
from rtsz.sources.formats.foreign_readers import reporting_problems
from rtsz.sources.limits import MAX_LOADED_BYTES, check_size
from rtsz.sources.recording import Recording

_GDF_NEW_RUN = "32766"
_CURRY_TEXTS = (".dap", ".rs3", ".cef", ".ceo", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo")


@dataclass(frozen=True)
class MneFormat:
    name: str
    reader: str | Callable[[Path], Any]  # a function of `mne.io`, or one of ours that calls it
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # a pattern for the start of the file
    headers: tuple[str, ...] = ()  # suffixes of a second file, by which one without a signature is known
    options: Mapping[str, Any] = field(default_factory=dict)
    is_loaded: bool = False  # whole, into memory
    states_units: bool = True
    volts_a_unit: float = 1.0  # of what MNE calls volts
    amend: Callable[[Recording, Path], Recording] | None = None  # adds what MNE leaves out

    def has_signature(self, head: bytes) -> bool:
        return bool(self.signature and re.match(self.signature, head, re.DOTALL))

    def has_name(self, path: Path) -> bool:
        return path.name.lower().endswith(self.suffixes)

    def has_header(self, path: Path) -> bool:
        return self.has_name(path) and any(beside(path, suffix) for suffix in self.headers)

    def read(self, path: Path) -> Recording:
        import mne

        from rtsz.sources.formats.mne_files import mne_recording

        if self.is_loaded:
            check_size(str(path), path.stat().st_size, MAX_LOADED_BYTES)
        if isinstance(self.reader, str) and not hasattr(mne.io, self.reader):
            raise RtszError(
                f"{path} is in the format {self.name}, which needs a newer MNE. Run `pip install -U mne`."
            )
        read = getattr(mne.io, self.reader) if isinstance(self.reader, str) else self.reader
        with reporting_problems(str(path), self.name), mne.use_log_level("warning"):
            data = read(path, **self.options)
            recording = mne_recording(data, str(path), self.states_units, self.volts_a_unit)
            recording = self.amend(recording, path) if self.amend else recording
        return replace(recording, info=replace(recording.info, name=path.stem))


def _read_fif(path: Path) -> Any:
    import mne

    try:
        return mne.io.read_raw_fif(path)
    except ValueError:
        kind = mne.what(path)
        if kind not in ("epochs", "evoked"):
            raise
    return mne.read_epochs(path) if kind == "epochs" else mne.read_evokeds(path)


def _read_eeglab(path: Path) -> Any:
    import mne

    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
    return mne.read_epochs_eeglab(path)


def _amend_eeglab(recording: Recording, path: Path) -> Recording:
    """MNE fuses the events of an epoch into one, and puts that at the epoch's time zero."""
    from pymatreader import read_mat

    if not recording.gaps or any(gap.is_pause for gap in recording.gaps):  # so it has no epochs
        return recording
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


def _amend_gdf(recording: Recording, _path: Path) -> Recording:
    starts_s = (marker.signal_time_s for marker in recording.markers if marker.text == _GDF_NEW_RUN)
    return recording.with_pauses(round(start_s * recording.info.rate_hz) for start_s in starts_s)


def _read_gdf(path: Path) -> Any:
    from mne.io.edf.edf import RawGDF  # unlike read_raw_gdf, it takes a file of any name

    return RawGDF(path)


def _read_nihon(path: Path) -> Any:
    """MNE takes every label with a Z in it for a spare input, and so loses Fz, Cz and Pz."""
    import mne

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


def _read_nicolet(path: Path) -> Any:
    """MNE cuts the last label unless its line ends in a bare newline, and minds the date's spelling."""
    import mne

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


def _read_curry(path: Path) -> Any:
    """MNE finds its text files only in lower case, and reads them in the computer's own encoding."""
    import mne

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


def _read_persyst(path: Path) -> Any:
    from rtsz.sources.formats.persyst import read_raw_persyst

    return read_raw_persyst(path)


EEGLAB = MneFormat("EEGLAB", _read_eeglab, (".set",), is_loaded=True, amend=_amend_eeglab)
PERSYST = MneFormat("Persyst", _read_persyst, (".lay",))
MNE_FORMATS = (
    MneFormat("FIF", _read_fif, (".fif", ".fif.gz"), rb"\0\0\0\x64\0\0\0\x1f"),
    MneFormat("GDF", _read_gdf, (".gdf",), rb"GDF \d\.\d", amend=_amend_gdf),
    MneFormat("Nihon Kohden", _read_nihon, (), rb"(EEG-\d{4}|QI-403|DAE-2100)[A-Z ]+V\d\d\.\d\d"),
    MneFormat("Neuroscan CNT", read_neuroscan, (".cnt",), rb"Version \d\.\d\0", amend=amend_neuroscan),
    MneFormat("ANT CNT", "read_raw_ant", (), rb"(RIFF.{4}|RF64.{8})CNT ", amend=amend_ant),
    MneFormat("EGI", "read_raw_egi", (".raw", ".mff"), rb"\0\0\0[\x02-\x07]\x07[\xb0-\xff]\0[\x01-\x0c]"),
    # Its reader fails on a piece that does not start on a record.
    MneFormat(
        "NEDF",
        "read_raw_nedf",
        (".nedf",),
        rb"(?i)(<\?xml[^>]*>)?\s*<nedf",
        options={"preload": True},
        is_loaded=True,
    ),
    MneFormat(
        "Curry",
        _read_curry,
        (".cdt", ".dat", ".dpa", ".dpo", ".dap", ".rs3", ".cef", ".ceo"),
        headers=(".dap", ".dpa", ".dpo", ".cdt.dpa", ".cdt.dpo"),
        is_loaded=True,
    ),
    MneFormat("Nicolet", _read_nicolet, (".data", ".head"), headers=(".head",)),
    MneFormat("BCI2000", read_bci2000, (), rb"(BCI2000V|HeaderLen)= ", is_loaded=True),
    MneFormat("Blackrock NSx", "read_raw_nsx", (), rb"NEURALCD|BRSMPGRP"),
    MneFormat("eXimia", "read_raw_eximia", (".nxe",), volts_a_unit=1e-6),
    MneFormat("MEF3", "read_raw_mef", (".mefd",)),
    MneFormat("CTF", "read_raw_ctf", (".ds",)),
    MneFormat("KIT", "read_raw_kit", (".sqd", ".con")),
    MneFormat("SNIRF", "read_raw_snirf", (".snirf",)),
)
