"""Keeps the results of long jobs on disk, under a digest of all that decides them, rtsz's code included."""

import hashlib
import logging
import os
import zipfile
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from platformdirs import user_cache_path

from rtsz.files.staging import staged
from rtsz.progress import track
from rtsz.training.parallel import Job, each_result

log = logging.getLogger(__name__)

Arrays = dict[str, NDArray[Any]]

CACHE_VARIABLE = "RTSZ_CACHE"
CACHE_BYTES = 2**30
_SUFFIX = ".rtsz.npz"  # nothing else is ever deleted
_LIBRARIES = ("numba", "numpy", "PyWavelets", "scikit-learn", "scipy", "torch")


@cache
def source_digest() -> str:
    files = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(b"".join(file.read_bytes().replace(b"\r", b"") for file in files)).hexdigest()


def cache_key(*parts: object) -> str:
    """Arrays count by their content, and all else by its `repr`."""
    digest = hashlib.sha256(_software().encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(np.ascontiguousarray(part).data)
            part = part.dtype, part.shape
        digest.update(repr(part).encode())
    return digest.hexdigest()


def run_cached(
    work: Callable[..., Arrays],
    jobs: Sequence[Job],
    keys: Sequence[str] | None,
    description: str,
    in_parallel: bool = True,
    shared: Job = (),
) -> list[Arrays]:
    """As `run_all`, but only the jobs whose keys are new. Each result is kept as soon as it is there."""
    folder = _folder() if keys else None
    paths = [folder / f"{key}{_SUFFIX}" for key in keys or ()] if folder else []
    results = {index: found for index, path in enumerate(paths) if (found := _read(path))}
    missing = [index for index in range(len(jobs)) if index not in results]
    if results:
        log.info("%s: %d of %d are in the cache.", description, len(results), len(jobs))
    room_bytes = CACHE_BYTES
    try:
        with closing(each_result(work, [jobs[index] for index in missing], in_parallel, shared)) as fresh:
            tracked = track(fresh, len(missing), description) if missing else ()
            for result, index in zip(tracked, missing, strict=True):
                results[index] = result
                room_bytes -= sum(array.nbytes for array in result.values())
                if paths and room_bytes > 0 and not _write(paths[index], result):
                    room_bytes = 0
    finally:
        if folder and missing:
            _trim(folder)
    return [results[index] for index in range(len(jobs))]


@cache
def _software() -> str:
    versions = [source_digest()]
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):  # Intel Macs have no torch
            versions.append(version(library))
    return " ".join(versions)


def _folder() -> Path | None:
    chosen = os.environ.get(CACHE_VARIABLE)
    return None if chosen == "off" else Path(chosen or user_cache_path("rtsz", appauthor=False) / "measures")


def _read(path: Path) -> Arrays | None:
    """None if it is absent or damaged, which the archive's checksums show."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = dict(stored)
        path.touch()
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
    return arrays


def _write(path: Path, arrays: Arrays) -> bool:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # it may hold people's EEG
        with staged(path, durable=False) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
    except OSError as error:
        log.info("Cannot write the cache (%s). Set %s to another folder.", error.strerror, CACHE_VARIABLE)
        return False
    return True


def _trim(folder: Path) -> None:
    """Deletes what was used longest ago."""
    files = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(FileNotFoundError):  # another run has just deleted it
            files.append((path.stat(), path))
    total_bytes = 0
    for status, path in sorted(files, key=lambda file: file[0].st_mtime_ns, reverse=True):
        total_bytes += max(status.st_size, 4096)
        if total_bytes > CACHE_BYTES:
            with suppress(FileNotFoundError, PermissionError):  # on Windows, another run is reading it
                path.unlink()
