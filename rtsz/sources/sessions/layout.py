"""The files of a session, and what session.json and events.jsonl hold."""

from datetime import datetime
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from rtsz.messages.public import Feedback, Score
from rtsz.messages.sitting import SittingResult
from rtsz.montage.description import SignalInfo

FORMAT_VERSION = 1

MANIFEST_FILE = "session.json"
HEADER_FILE = "eeg.vhdr"
SAMPLES_FILE = "eeg.eeg"
MARKERS_FILE = "eeg.vmrk"
EVENTS_FILE = "events.jsonl"
SCORES_FILE = Score.log_file
FEEDBACK_FILE = Feedback.log_file
SITTINGS_FILE = SittingResult.log_file  # only in a session that has had one

SAMPLE_TYPE = np.dtype("<f4")  # the widest that BrainVision has


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)  # most runs open no session


class SessionManifest(_Part):
    format_version: int = FORMAT_VERSION
    rtsz_version: str
    started_utc: datetime
    ended_utc: datetime | None = None  # None while recording, and after a crash
    stream: SignalInfo  # exactly as it was live; BrainVision cannot hold every label and unit
    host: str = ""  # the computer that sent it; with its name and source id, that is its source
    start_signal_time_s: float  # the live stream's signal time at the session's first sample
    models: tuple[str, ...]
    classes: tuple[str, str] = ("controls", "patients")  # of the leading model, as they follow "like"
    channels: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    sizes_bytes: dict[str, int] = {}  # of its files at its end, which shows a copy that is cut short

    @model_validator(mode="after")
    def _describes_each_channel(self) -> Self:
        count = len(self.stream.labels)
        if not count or len(self.stream.units) != count or len(self.stream.channel_types) not in (0, count):
            raise ValueError("the stream needs one label and one unit for each channel")
        return self


class MarkerEvent(_Part):
    event: Literal["marker"] = "marker"
    signal_time_s: float = Field(ge=0)
    text: str


class GapEvent(_Part):
    event: Literal["gap"] = "gap"
    before_sample: int = Field(ge=0)
    duration_s: float = Field(ge=0)


EVENT: TypeAdapter[MarkerEvent | GapEvent] = TypeAdapter(
    Annotated[MarkerEvent | GapEvent, Field(discriminator="event")], config=ConfigDict(defer_build=True)
)
