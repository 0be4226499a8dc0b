"""Tells a file's format by its content, and by its name only where the content does not tell."""

import re
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name

from rtsz.errors import RtszError
from rtsz.files.text import peek_text
from rtsz.montage.description import Overrides
from rtsz.sources.formats.companions import beside
from rtsz.sources.formats.edf import is_bdf, is_edf
from rtsz.sources.limits import MAX_LOADED_BYTES, MAX_STREAMED_BYTES, check_size
from rtsz.sources.recording import Recording

_HEAD_BYTES = 1024
_BRAINVISION = re.compile(r"\s*(?:[;#].*\s+)*Brain ?Vision[^\n]*Header File", re.IGNORECASE)
_PERSYST = re.compile(r"^\s*\[FileInfo\]", re.IGNORECASE | re.MULTILINE)
_HEADERS_BY_PART = {
    **dict.fromkeys((".eeg", ".vmrk", ".amrk", ".seg"), (".vhdr", ".ahdr")),
    **dict.fromkeys((".pnt", ".21e", ".log"), (".eeg",)),
    ".dat": (".lay", ".vhdr"),
    ".fdt": (".set",),
    ".info": (".easy",),
}
_UNREAD_FORMATS = {
    ".trc": "a Micromed recording",
    ".e": "a NicoletOne recording",
    ".erd": "a Natus recording",
    ".nwb": "a Neurodata Without Borders file",
    ".poly5": "a TMSi recording",
    ".eeg": "either the samples of a BrainVision recording whose .vhdr is missing, or a maker's own format",
    ".fdt": "the samples of an EEGLAB recording whose .set is missing",
    ".dat": "the samples of a recording whose header (.lay, .vhdr or .dap) is missing",
}


@dataclass(frozen=True)
class Format:
    name: str
    reader: (
        str  # `module:function` in this folder. It is imported when it is needed, since MNE is slow to load
    )
    suffixes: tuple[str, ...] = ()
    signature: bytes | None = None  # a pattern for the start of the file
    headers: tuple[str, ...] = ()  # suffixes of a second file, by which one without a signature is known
    takes: tuple[str, ...] = ()  # what the reader takes beside the path: `overrides`, or also `part`
    is_loaded: bool = False  # whole, into memory

    def has_name(self, path: Path) -> bool:
        return path.name.lower().endswith(self.suffixes)

    def has_header(self, path: Path) -> bool:
        return any(beside(path, suffix) for suffix in self.headers)

    def read(self, path: Path, overrides: Overrides, part: str | None) -> Recording:
        """`part` is what followed a # in the path."""
        if "part" not in self.takes:
            check_no_part(path, part)
        if self.is_loaded:
            check_size(str(path), path.stat().st_size, MAX_LOADED_BYTES)
        offered = {"overrides": overrides, "part": part}
        return self._call_reader(path, **{name: offered[name] for name in self.takes})

    def _call_reader(self, path: Path, **arguments: object) -> Recording:
        recording: Recording = resolve_name(f"{__package__}.{self.reader}")(path, **arguments)
        return recording


class MneFormat(Format):
    """Its reader is one of `mne.io`, or one of ours that calls such a one."""

    def _call_reader(self, path: Path, **arguments: object) -> Recording:
        from rtsz.sources.formats.mne_files import read_through_mne

        place = self.reader if self.reader.startswith("mne.") else f"{__package__}.{self.reader}"
        return read_through_mne(path, self.name, resolve_name(place), **arguments)


_CHOICES = ("overrides", "part")
XDF = Format("XDF", "xdf.reader:read_xdf", signature=b"XDF:", takes=_CHOICES, is_loaded=True)
MATLAB = Format("MATLAB", "matlab:read_matlab", takes=_CHOICES, is_loaded=True)
TABLE = Format("table", "tables.devices:read_table", takes=_CHOICES)
EEGLAB = MneFormat("EEGLAB", "mne_formats:read_eeglab", is_loaded=True)
# Those that a signature or a name is enough for.
FORMATS = (
    XDF,
    Format("NumPy array", "npy:read_npy", signature=b"\x93NUMPY", takes=("overrides",)),
    MneFormat("FIF", "mne_formats:read_fif", (".fif", ".fif.gz"), rb"\0\0\0\x64\0\0\0\x1f"),
    MneFormat("GDF", "mne_formats:read_gdf", (".gdf",), rb"GDF \d\.\d"),
    MneFormat(
        "Nihon Kohden", "mne_formats:read_nihon", (), rb"(EEG-\d{4}|QI-403|DAE-2100)[A-Z ]+V\d\d\.\d\d"
    ),
    MneFormat("Neuroscan CNT", "cnt:read_neuroscan", (".cnt",), rb"Version \d\.\d\0"),
    MneFormat("ANT CNT", "cnt:read_ant", (), rb"(RIFF.{4}|RF64.{8})CNT "),
    MneFormat(
        "EGI", "mne.io:read_raw_egi", (".raw", ".mff"), rb"\0\0\0[\x02-\x07]\x07[\xb0-\xff]\0[\x01-\x0c]"
    ),
    MneFormat("NEDF", "mne_formats:read_nedf", (".nedf",), rb"(?i)(<\?xml[^>]*>)?\s*<nedf", is_loaded=True),
    MneFormat(
        "Curry",
        "mne_formats:read_curry",
        (".cdt", ".dat", ".dpa", ".dpo", ".dap", ".rs3", ".cef", ".ceo"),
        headers=(".dap", ".dpa", ".dpo", ".cdt.dpa", ".cdt.dpo"),
        is_loaded=True,
    ),
    MneFormat("Nicolet", "mne_formats:read_nicolet", (".data", ".head"), headers=(".head",)),
    MneFormat("BCI2000", "bci2000:read_bci2000", (), rb"(BCI2000V|HeaderLen)= ", is_loaded=True),
    MneFormat("Blackrock NSx", "mne.io:read_raw_nsx", (), rb"NEURALCD|BRSMPGRP"),
    MneFormat("eXimia", "mne_formats:read_eximia", (".nxe",)),
    MneFormat("MEF3", "mne.io:read_raw_mef", (".mefd",)),
    MneFormat("CTF", "mne.io:read_raw_ctf", (".ds",)),
    MneFormat("KIT", "mne.io:read_raw_kit", (".sqd", ".con")),
    MneFormat("SNIRF", "mne.io:read_raw_snirf", (".snirf",)),
)


def is_recording_folder(path: Path) -> bool:
    return path.is_dir() and path.suffix.lower() in (".mff", ".ds", ".mefd")


def detect_format(path: Path) -> Format:
    by_name = next((each for each in FORMATS if each.has_name(path)), None)
    if by_name and is_recording_folder(path):
        return by_name
    check_size(str(path), path.stat().st_size, MAX_STREAMED_BYTES)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise RtszError(f"{path} is empty. Copy or export it again.")
    suffix = path.suffix.lower()
    # Nihon Kohden's side files start as its .eeg does.
    if suffix in (".pnt", ".log"):
        _refuse_part_of_recording(path)
    if found := _by_signature(head, suffix):
        return found
    if by_name and by_name.has_header(path):
        return by_name
    _refuse_part_of_recording(path)
    text = peek_text(head)
    if text.startswith("version https://git-lfs"):
        raise RtszError(f"{path} is only a Git LFS pointer. Fetch the recording with `git lfs pull`.")
    if sum(" " <= letter <= "~" or letter in "\t\r\n" for letter in text) < len(text) * 0.6:
        if suffix == ".mat":  # version 4 has no signature
            return MATLAB
        if suffix in _UNREAD_FORMATS:
            raise RtszError(
                f"{path} looks like {_UNREAD_FORMATS[suffix]}. rtsz cannot read it as it is: give it with "
                "all its files, or export it as EDF."
            )
        if by_name:
            return by_name
    from rtsz.sources.formats.eea import has_published_shape

    return Format("EEA", "eea:read_eea") if suffix == ".eea" or has_published_shape(path, text) else TABLE


def _by_signature(head: bytes, suffix: str) -> Format | None:
    if re.match(rb"MATLAB \d\.\d MAT-file", head):
        return EEGLAB if suffix == ".set" else MATLAB
    for each in FORMATS:
        if each.signature and re.match(each.signature, head, re.DOTALL):
            return each
    if is_edf(head):
        return Format("BDF" if is_bdf(head) else "EDF", "edf:read_edf")
    text = peek_text(head)
    if _BRAINVISION.match(text):
        return Format("BrainVision", "brainvision:read_brainvision")
    return MneFormat("Persyst", "persyst:read_persyst") if _PERSYST.search(text) else None


def check_no_part(path: Path, part: str | None) -> None:
    if part is not None:
        raise RtszError(f"{path} holds one recording, so there is no {part!r} to choose. Leave out the #.")


def header_of(path: Path) -> Path | None:
    """The file to open instead, if this one is only a part of a recording."""
    headers = (beside(path, suffix) for suffix in _HEADERS_BY_PART.get(path.suffix.lower(), ()))
    return next(filter(None, headers), None)


def _refuse_part_of_recording(path: Path) -> None:
    if header := header_of(path):
        raise RtszError(f"{path} is only one part of a recording. Give {header}.")
