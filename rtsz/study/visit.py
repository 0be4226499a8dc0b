"""Who a recording is of."""

from datetime import date
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from rtsz.errors import RtszError, describe_problems
from rtsz.study.stored import StoredFile

OLDEST_YEARS = 120


def _one_line(text: str) -> str:
    if not (text := " ".join(text.split())).isprintable():
        raise ValueError("it holds a control character")
    return text


def _some_text(text: str) -> str:
    if not text:
        raise ValueError("it is empty; give an id such as P01")
    return text


_Text = Annotated[
    str, BeforeValidator(lambda value: str(value) if type(value) is int else value), AfterValidator(_one_line)
]
_Word = Annotated[_Text, Field(max_length=64)]


class Visit(StoredFile):
    """A session stores it without the details that the study's list of people holds."""

    FILE = "visit.json"

    subject: Annotated[_Word, AfterValidator(_some_text)]
    visit: int | None = Field(None, ge=1, le=9999)  # None until a study has numbered it
    age: float | None = Field(None, gt=0, le=OLDEST_YEARS)
    sex: _Word | None = None
    group: _Word | None = None
    note: Annotated[_Text, Field(max_length=1000)] | None = None
    day: date | None = None
    allotted: bool = False  # whether the study, and not the operator, chooses real or sham feedback

    @classmethod
    def checked(cls, **details: Any) -> Self:
        try:
            return cls.model_validate(details)
        except ValidationError as error:
            raise RtszError(
                f"These details cannot be used: {'; '.join(describe_problems(error))}."
            ) from error

    @property
    def title(self) -> str:
        return f"{self.subject}, visit {self.visit}" if self.visit else self.subject
