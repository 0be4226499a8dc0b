"""The options that say who is measured. None is kept in a session's settings, which may start another's."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from rtsz.service.settings.options import Flag, Options


class PersonOptions(Options):
    study: Annotated[
        Path | None,
        Flag(
            "FOLDER", "Record into this study, which is started if it is new.", path="always", is_kept=False
        ),
    ] = None
    subject: Annotated[
        str | None, Flag("ID", "Who it is, in the study. Without it, the window asks.", is_kept=False)
    ] = None
    visit: Annotated[
        int | None, Flag("N", "The person's visit. Default: the next one, on a new day.", is_kept=False)
    ] = None
    age: Annotated[
        float | None, Flag("YEARS", "The person's age. A young child gets no likelihood.", is_kept=False)
    ] = Field(None, allow_inf_nan=False)
    sex: Annotated[str | None, Flag("SEX", "For the study's list, such as f or m.", is_kept=False)] = None
    group: Annotated[
        str | None, Flag("GROUP", "For the study's list, such as control or patient.", is_kept=False)
    ] = None
    note: Annotated[str | None, Flag("TEXT", "A note on this visit.", is_kept=False)] = None

    @property
    def details(self) -> dict[str, object]:
        return self.model_dump(include=set(PersonOptions.model_fields) - {"study"}, exclude_none=True)
