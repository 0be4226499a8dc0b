"""The settings of a monitor's run."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, NonNegativeInt, model_validator

from rtsz.service.settings.options import (
    LslOptions,
    Names,
    ParadigmOptions,
    PersonOptions,
    Positive,
    ScoreOptions,
    SoundOptions,
    SourceOptions,
    flag,
    switch,
)

FORMAT_VERSION = 1
PASSWORD_VARIABLE = "RTSZ_MQTT_PASSWORD"


def host_and_port(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[?([^\s\[\]/]*?)\]?:)?(\d{1,5})", address, re.ASCII)
    if not match or int(match[2]) > 65535:
        raise ValueError(f"{address!r} is no address; write HOST:PORT, such as 127.0.0.1:9000")
    return match[1] or "127.0.0.1", int(match[2])


def _address(text: str) -> str:
    host_and_port(text)
    return text


def _metrics(text: str) -> str:
    return text.lower() if text.lower() in ("auto", "off") else _address(text)


def _broker(text: str) -> str:
    """No message repeats the text, which may hold a password."""
    if text.lower() in ("embedded", "off"):
        return text.lower()
    if ":" in text.partition("://")[2].rpartition("@")[0]:
        raise ValueError(f"leave the password out of the address, and put it in {PASSWORD_VARIABLE}")
    try:
        url = urlsplit(text)
        is_valid = (
            url.scheme in ("mqtt", "mqtts") and url.hostname and url.port != 0 and url.path in ("", "/")
        )
    except ValueError:
        is_valid = False
    if not is_valid or url.query or url.fragment:
        raise ValueError("write mqtt://[USER@]HOST[:PORT], mqtts://... for TLS, embedded or off")
    return text


_Address = Annotated[str, AfterValidator(_address)]
_Broker = Annotated[str, AfterValidator(_broker)]
_Metrics = Annotated[str, AfterValidator(_metrics)]
_Correction = Annotated[Literal["asr"], BeforeValidator(lambda word: str(word).strip().lower())]


class Settings(LslOptions, SourceOptions, ScoreOptions, PersonOptions, ParadigmOptions, SoundOptions):
    format_version: Literal[1] = 1

    streams: Names = flag(
        "NAME",
        "A stream's name, source id or uid. Repeatable. Default: the only EEG stream.",
        alias="stream",
        repeats=True,
    )
    follow_all: bool = switch("Follow every EEG stream, as they come and go.", alias="all")
    board: str | None = flag("BOARD", "Connect this board, such as cyton or muse-2, as `rtsz connect` does.")
    port: str | None = flag("PORT", "The board's serial port, address or serial number.")
    wait_s: Positive = flag(
        "SECONDS",
        "How long to wait for a first stream. Default: 15, or without limit in a window.",
        default=15.0,
        alias="wait",
    )
    duration_s: Positive | None = flag("SECONDS", "Stop this long after the stream opens.", alias="duration")

    headless: bool = switch("Open no window.")
    mqtt: _Broker = flag(
        "URL|embedded|off",
        f"mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS; the password goes in {PASSWORD_VARIABLE}. "
        "Default: embedded.",
        default="embedded",
    )
    mqtt_ca: Path | None = flag("FILE", "The authority that signed the broker's certificate.", path="always")
    commands: bool = switch(
        "Obey commands on MQTT, from anybody who can publish to the broker.", is_kept=False
    )
    metrics: _Metrics = flag(
        "HOST:PORT|off", "Prometheus page. Default: 127.0.0.1:9108, or else a free port.", default="auto"
    )
    osc: _Address | None = flag("HOST:PORT", "Send scores and feedback as OSC.")
    web: _Address | None = flag(
        "HOST:PORT", "Serve a read-only page of the scores. Beyond loopback it needs a token."
    )
    lsl_out: bool = switch("Send scores and feedback over LSL, which the network can reach.")
    features: bool = switch("Also publish band powers, spike rates and correlations on MQTT.")
    record: Path | None = flag(
        "FOLDER", "Record a session into this new folder.", path="always", is_kept=False
    )

    protocol: str | None = flag(
        "NAME|FILE", "Run this neurofeedback protocol, such as alpha-up.", path="unless shipped"
    )
    sham_seed: NonNegativeInt | None = flag(
        "SEED", "Give sham feedback. Only the session says so.", alias="sham"
    )
    continue_from: Path | None = flag(
        "SESSION",
        "Start from this session's threshold and bands, by default with its protocol.",
        path="always",
        is_kept=False,
    )
    clean: _Correction | None = flag(
        "asr", "Correct artifacts in the feedback and the traces. It needs 8 electrodes."
    )
    participant: bool = switch("Show the participant's full-screen view.")
    tone: bool = switch("Play the feedback as a tone.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_details = self.details.keys() - {"age"}
        needs_subject = has_details or self.age or self.protocol or self.continue_from
        presents = self.participant or self.tone
        several = self.follows_several
        conflicts: dict[str, Any] = {
            "subject, visit, sex, group and note need study": has_details and not self.study,
            "say who it is with subject": self.study and needs_subject and not self.subject,
            "a study names its own folders, so leave out record": self.study and self.record,
            "a study measures one person at a time, so follow one stream": self.study and several,
            "all follows every stream, so leave out stream": self.follow_all and self.streams,
            "board is the stream to follow, so leave out stream": self.board and self.streams,
            "port needs a board": self.port and not self.board,
            "commands come by MQTT, which is off": self.commands and self.mqtt == "off",
            "sham needs a protocol": self.sham_seed is not None and not (self.protocol or self.continue_from),
            "continue_from is one person's session, so follow one stream": self.continue_from and several,
            "participant and tone need the dashboard, so leave out headless": presents and self.headless,
            "mqtt_ca needs an mqtts:// address": self.mqtt_ca and not self.mqtt.lower().startswith("mqtts:"),
        }
        if found := [text for text, applies in conflicts.items() if applies]:
            raise ValueError("; ".join(found))
        return self

    @property
    def follows_several(self) -> bool:
        return self.follow_all or len(set(self.streams)) > 1

    @property
    def has_wait(self) -> bool:
        """Whether the user has set a limit. Without one, a window waits for ever."""
        return "wait_s" in self.model_fields_set
