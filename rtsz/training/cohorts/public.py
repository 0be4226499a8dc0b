"""Downloads a public cohort, checks it and lists it in a cohort.csv."""

import csv
import io
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import pooch
from rich.progress import Progress

from rtsz.errors import RtszError, explaining
from rtsz.files.staging import check_writable, staged
from rtsz.progress import error_console, progress_bars, track
from rtsz.sources.formats.eea import read_eea
from rtsz.training.cohorts.lists import COHORT_FILE, read_class_folders

_SUFFIX = ".eea"
_TIMEOUT_S = 30
_CHUNK_BYTES = 2**16
_LARGEST_ARCHIVE_BYTES = 256 * 2**20
_LARGEST_RECORDING_BYTES = 8 * 2**20
_PLAIN_NAME = re.compile(r"\w[\w .()+-]{0,99}")


@dataclass(frozen=True)
class PublicCohort:
    """No checksums are published, so these counts are what a download is checked against."""

    site: str
    url: str  # of the folder that holds the archives
    recording_counts: dict[str, int]  # by class folder, which is also its archive's name
    sample_count: int
    credit: str


PUBLIC_COHORTS = {
    "moscow": PublicCohort(
        site="moscow",
        url="http://brain.bio.msu.ru/eeg_data/schizophrenia",
        recording_counts={"norm": 39, "sch": 45},
        sample_count=7680,
        credit="Recorded and diagnosed by Gorbachevskaya and Borisov, Moscow State University. Cite Borisov "
        "et al., Human Physiology 31, 255-261 (2005). The publishers state no licence: see "
        "http://brain.bio.msu.ru/eeg_schizophrenia.htm",
    )
}


def find_public_cohort(name: str) -> PublicCohort:
    if name.casefold() not in PUBLIC_COHORTS:
        raise RtszError(f"There is no public cohort {name!r}. Choose one of: {', '.join(PUBLIC_COHORTS)}.")
    return PUBLIC_COHORTS[name.casefold()]


def fetch_cohort(cohort: PublicCohort, folder: Path, mirror_url: str | None = None) -> Path:
    """Return the path of the cohort.csv. The folder appears complete and checked, or not at all."""
    base_url = (cohort.url if mirror_url is None else mirror_url).rstrip("/")
    with explaining(f"Cannot write the cohort to {folder}", "Give --to another folder."):
        _check_empty(folder)
        check_writable(folder)
        with staged(folder) as draft:
            for class_name, count in cohort.recording_counts.items():
                archive = draft.with_name(f"{class_name}.zip")
                url = f"{base_url}/{archive.name}"
                download(url, archive, _LARGEST_ARCHIVE_BYTES)
                paths = _extract(url, archive, draft / class_name, count)
                for path in track(paths, len(paths), f"Checking {archive.name}"):
                    _check_recording(url, path, cohort.sample_count)
            _write_list(draft, cohort.site)
            _check_empty(folder)  # again, as a download takes a while
    return folder / COHORT_FILE


def download(url: str, path: Path, limit_bytes: int) -> None:
    """A failure of the network is an RtszError; one of the disk stays an OSError."""
    if not url.lower().startswith(("http://", "https://")):
        raise RtszError(f"Cannot download {url}: it is no web address. Start it with http:// or https://.")
    error_console().print(f"Downloading {url}")
    content = io.BytesIO()
    with progress_bars() as bars:
        meter = _Meter(bars, path.name, limit_bytes)
        try:
            pooch.HTTPDownloader(meter, _CHUNK_BYTES, timeout=_TIMEOUT_S)(url, content, None)
        except (OSError, ValueError) as error:
            raise RtszError(
                f"Cannot download {url}: {_first_cause(error)}. Nothing was kept. Check the connection, or "
                "give a mirror with --from."
            ) from error
    path.write_bytes(content.getbuffer())


def _first_cause(error: BaseException) -> str:
    """The HTTP libraries wrap "Connection refused" in three layers of their own words."""
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or str(error).partition(" for url")[0]


class _Meter:
    """The progress bar that pooch expects. It also stops a download that has no end."""

    def __init__(self, bars: Progress, description: str, limit_bytes: int) -> None:
        self.total = 0  # pooch sets it; 0 if the server does not say
        self._bars = bars
        self._task = bars.add_task(description, total=None)
        self._limit_bytes = limit_bytes
        self._received_bytes = 0

    def update(self, count_bytes: int) -> None:
        self._received_bytes += count_bytes
        if max(self.total, self._received_bytes) > self._limit_bytes:
            raise ValueError(f"it is larger than {self._limit_bytes >> 20} MB")
        self._bars.update(self._task, total=self.total or None, completed=self._received_bytes)

    def reset(self) -> None:
        self._received_bytes = 0

    def close(self) -> None:
        self._bars.remove_task(self._task)


def _check_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        found = "already holds a cohort" if (folder / COHORT_FILE).is_file() else "is no empty folder"
        raise RtszError(f"{folder} {found}, and is left as it is. Give --to a new folder.")


def _extract(url: str, archive: Path, folder: Path, count: int) -> list[Path]:
    """Only the last part of a member's name is used, so no member lands outside the folder."""
    folder.mkdir(parents=True)
    try:
        with zipfile.ZipFile(archive) as opened:
            named = [(PureWindowsPath(member.filename).name, member) for member in opened.infolist()]
            named = [(name, member) for name, member in named if _is_recording(name)]
            if len(named) != count:
                raise _not_the_cohort(url, f"it holds {len(named)} {_SUFFIX} files, not {count}")
            if len({name.casefold() for name, _ in named}) < count:
                raise _not_the_cohort(url, "two of its files have the same name")
            for name, member in named:
                if not _PLAIN_NAME.fullmatch(name) or member.file_size > _LARGEST_RECORDING_BYTES:
                    raise _not_the_cohort(url, f"{name[:100]!r} has an odd name or is too large")
                with opened.open(member) as file:
                    (folder / name).write_bytes(file.read(_LARGEST_RECORDING_BYTES))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise _not_the_cohort(url, f"it cannot be unpacked ({error})") from error
    return [folder / name for name, _ in named]


def _is_recording(name: str) -> bool:
    return name.lower().endswith(_SUFFIX) and not name.startswith(".")


def _check_recording(url: str, path: Path, sample_count: int) -> None:
    try:
        found = read_eea(path).sample_count
    except RtszError as error:
        problem = str(error).replace(str(path), path.name).partition(". ")[0]
        raise _not_the_cohort(url, problem) from error
    if found != sample_count:
        raise _not_the_cohort(url, f"{path.name} has {found:,} samples a channel, not {sample_count:,}")


def _write_list(folder: Path, site: str) -> None:
    rows = [
        (member.path.relative_to(folder).as_posix(), member.subject, member.label, site)
        for member in read_class_folders(folder)
    ]
    with (folder / COHORT_FILE).open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([("path", "subject", "label", "site"), *rows])


def _not_the_cohort(url: str, problem: str) -> RtszError:
    return RtszError(
        f"{url} is not the published archive: {problem}. Nothing was kept. Try again, or give a mirror "
        "with --from."
    )
