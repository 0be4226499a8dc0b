"""Writes a file or a folder whole or not at all: beside its place first, then renamed into it."""

import errno
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

SCRATCH_PREFIX = ".rtsz-"

_RETRY_S = (0.02, 0.1, 0.3, 0.6)


def check_writable(path: Path) -> None:
    """Raise now the OSError that `staged` would raise after long work. Leaves nothing behind."""
    target = Path(os.path.realpath(path))
    if target == Path.cwd():  # the user's shell would be left in a deleted folder
        raise OSError(errno.EBUSY, "It is the current folder")
    nearest = next((folder for folder in target.parents if folder.exists()), target)
    with _scratch_in(nearest):
        pass


@contextmanager
def staged(path: Path, durable: bool = True) -> Iterator[Path]:
    """Create a file or folder at the yielded path. It replaces `path` if the block ends without an error.

    Unless `durable`, it does not wait for the disk.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    with _scratch_in(target.parent) as scratch:
        new = scratch / "new"
        old = scratch / "old"
        yield new
        if durable:
            _sync_files(scratch)
        try:
            if target.is_dir():  # a rename replaces a file, but not a folder
                _rename(target, old)
            _rename(new, target)
        finally:
            if old.exists() and not target.exists():
                _rename(old, target)


@contextmanager
def staged_together(root: Path) -> Iterator[Callable[[Path], Path]]:
    """Changes several files below `root`, all or none. The yielded function names the draft of a file.

    The drafts that were written move into place in the order in which they were named. An error undoes that.
    """
    numbers: dict[Path, int] = {}

    def draft_of(target: Path) -> Path:
        numbers.setdefault(target, len(numbers))
        return scratch / f"{numbers[target]}{target.suffix}"

    with _scratch_in(next(filter(Path.exists, (root, *root.absolute().parents)))) as scratch:
        yield draft_of
        _sync_files(scratch)
        with ExitStack() as undo:
            for target in numbers:
                if draft_of(target).exists():
                    _move_in(draft_of(target), target, undo)
            undo.pop_all()


def _move_in(draft: Path, target: Path, undo: ExitStack) -> None:
    for folder in reversed(target.parents):
        if not folder.exists():
            folder.mkdir()
            undo.callback(folder.rmdir)
    if target.exists():
        # A copy, so that a kill finds the file in its place at every moment.
        backup = draft.with_suffix(".old")
        shutil.copy2(target, backup)
        undo.callback(_rename, backup, target)
    else:
        undo.callback(target.unlink, missing_ok=True)
    _rename(draft, target)


def temporary_folder() -> tempfile.TemporaryDirectory[str]:
    """Windows deletes no file that a virus scanner or a failed reader has open. The work goes on then."""
    return tempfile.TemporaryDirectory(prefix="rtsz-", ignore_cleanup_errors=True)


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """On Windows, `tempfile` spins in a protected folder, and keeps what it makes private to its author."""
    scratch = folder / f"{SCRATCH_PREFIX}{secrets.token_hex(6)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _sync_files(folder: Path) -> None:
    for file in filter(Path.is_file, folder.rglob("*")):
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())


def _rename(source: Path, target: Path) -> None:
    """Windows refuses for a moment while a virus scanner or an indexer has the file open."""
    for pause_s in _RETRY_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause_s)
    source.replace(target)
