"""The options that choose a paradigm, and adapt it to a lab."""

from pathlib import Path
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

    def load_paradigm(self, fallback: "Paradigm | Path | None" = None) -> "Paradigm | None":
        from rtsz.evoked.loading import load_paradigm

        if source := self.paradigm or fallback:
            return load_paradigm(source, self.conditions, self.marker_delay_s, self.exact_timing)
        if self.conditions or self.marker_delay_s is not None or self.exact_timing:
            raise RtszError(
                "--condition, --marker-delay and --exact-timing adapt a paradigm. Add --paradigm."
            )
        return None


class SoundOptions(Options):
    level_db: Annotated[
        float, Flag("DB", "The level at which a sitting's sounds start, against full scale. Default: -30.")
    ] = Field(-30.0, alias="level", ge=-60, le=-6)
    silent: Annotated[
        bool, Flag(None, "In a sitting, play no paradigm's sounds: another program does, and sends markers.")
    ] = False
