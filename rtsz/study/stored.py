"""The versioned JSON files of a study."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar, Self

from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict, ValidationError

from rtsz.errors import RtszError, describe_problems
from rtsz.files.staging import staged
from rtsz.files.text import read_text

FORMAT_VERSION = 1

_LOCK_FILE = ".lock"
_PATIENCE_S = 10.0


class StoredFile(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    FILE: ClassVar[str]

    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if the folder has no such file."""
        path = folder / cls.FILE
        if not path.is_file():
            return None
        try:
            content = json.loads(read_text(path))
            version = content.get("format_version") if isinstance(content, dict) else None
            if isinstance(version, int) and version > FORMAT_VERSION:
                raise RtszError(
                    f"{path} has format version {version}, and this rtsz reads {FORMAT_VERSION}. Upgrade it."
                )
            return cls.model_validate(content)
        except (ValueError, RecursionError) as error:
            problem = "; ".join(describe_problems(error)) if isinstance(error, ValidationError) else error
            raise RtszError(f"{path} is damaged ({problem}). Correct it, or copy it again.") from error

    def text(self) -> str:
        return self.model_dump_json(indent=2, exclude_none=True) + "\n"

    def write(self, folder: Path) -> None:
        with staged(folder / self.FILE) as draft:
            draft.write_bytes(self.text().encode())


@contextmanager
def changing(study_folder: Path) -> Iterator[None]:
    """Monitors in two rooms may share a study, so they change its files in turn."""
    try:
        study_folder.mkdir(parents=True, exist_ok=True)
        with FileLock(study_folder / _LOCK_FILE, _PATIENCE_S):
            yield
    except OSError as error:
        cause = "another program is changing it" if isinstance(error, Timeout) else error.strerror
        raise RtszError(
            f"Cannot write to the study {study_folder}: {cause}. Check that the disk has space, and that no "
            "spreadsheet has its list of people open."
        ) from error
