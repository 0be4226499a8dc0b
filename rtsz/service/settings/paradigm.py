"""The options that choose a paradigm, and adapt it to a lab."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from rtsz.errors import RtszError
from rtsz.service.settings.options import Flag, Names, Options

if TYPE_CHECKING:
    from rtsz.evoked.paradigm import Paradigm


class ParadigmOptions(Options):
    paradigm: Annotated[
        str | None,
        Flag(
            "NAME|FILE",
            "Measure evoked responses: mismatch, p300, steady-state, paired-click, button-tone or your file.",
            path="unless shipped",
        ),
    ] = None
    conditions: Annotated[
        Names,
        Flag("NAME=MARKER,...", "Your own markers for a paradigm's condition. Repeatable.", repeats=True),
    ] = Field((), alias="condition")
    marker_delay_s: Annotated[
        float | None, Flag("SECONDS", "How long after its marker a stimulus really comes.")
    ] = Field(None, alias="marker_delay")
    exact_timing: Annotated[bool, Flag(None, "Vouch that markers from no trigger channel do not jitter.")] = (
        False
    )

    def load_paradigm(self, instead: "Paradigm | str | None" = None) -> "Paradigm | None":
        from rtsz.evoked.loading import load_paradigm

        if source := instead or self.paradigm:
            return load_paradigm(source, self.conditions, self.marker_delay_s, self.exact_timing)
        if self.conditions or self.marker_delay_s is not None or self.exact_timing:
            raise RtszError(
                "--condition, --marker-delay and --exact-timing adapt a paradigm. Add --paradigm."
            )
        return None
