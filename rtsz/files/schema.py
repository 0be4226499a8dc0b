"""What the schemas of the TOML files that users write have in common."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from rtsz.errors import RtszError, describe_problems
from rtsz.files.text import printable

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)  # a run reads few kinds


class VersionedFile(Section):
    """One RtszError names all that is wrong with it. A file's name goes in as pydantic's `context`."""

    _kind: ClassVar[str]  # such as "protocol"
    _newest_version: ClassVar[int]

    format_version: int | None = Field(default=None, validate_default=True)  # only a file must give it

    def _contradictions(self) -> Iterable[str]:
        """Between keys that are each sound."""
        return ()

    @field_validator("format_version")
    @classmethod
    def _is_known_version(cls, version: int | None, info: ValidationInfo) -> int:
        newest = cls._newest_version
        if version is None and info.context:
            raise ValueError(f"missing; start the file with format_version = {newest}")
        if version is not None and not 1 <= version <= newest:
            known = f"1 to {newest}" if newest > 1 else "1"
            raise ValueError(f"found {version}, and this rtsz reads {known}. A newer file needs a newer rtsz")
        return version or newest

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, keys: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        try:
            checked = validate(keys)
            problems = list(checked._contradictions())
        except ValidationError as error:
            problems = describe_problems(error)
        if problems:
            subject = f"The {cls._kind} {info.context}" if info.context else f"The {cls._kind}"
            lines = "".join(f"\n  {printable(problem)}" for problem in problems)
            raise RtszError(f"{subject} cannot be used. Correct these keys:{lines}")
        return checked
