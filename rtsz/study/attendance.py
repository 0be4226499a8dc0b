"""The person whom a monitor is measuring for a study."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from rtsz.errors import RtszError
from rtsz.files.text import comparable
from rtsz.study.allotment import allot
from rtsz.study.folder import Study, session_name
from rtsz.study.visit import Visit


@dataclass(frozen=True)
class Attendance:
    study_folder: Path
    visit: Visit
    session_files: dict[str, str]

    @classmethod
    def begin(cls, study_folder: Path, wanted: Visit, continued_session: Path | None) -> "Attendance":
        other = continued_session and Visit.read(continued_session)
        if other and comparable(other.subject) != comparable(wanted.subject):
            raise RtszError(f"Cannot continue from {continued_session}: it is another person's.")
        study = Study.create(study_folder)
        visit = study.enrol(wanted)
        return cls(study_folder, visit, study.session_files(visit))

    def new_folder(self) -> Path:
        return self.study_folder / session_name(self.visit, datetime.now())

    def sham_seed(self, chosen_seed: int | None) -> int | None:
        """None for real feedback. `chosen_seed` is the operator's."""
        if not self.visit.allotted:
            return chosen_seed
        if chosen_seed is not None:
            raise RtszError(f"{self.study_folder} allots real and sham feedback itself. Leave out --sham.")
        return allot(self.study_folder, self.visit)
