"""The topics and payloads of MQTT."""

from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import pydantic_core

from rtsz.files.json_lines import to_json
from rtsz.messages.events import Event
from rtsz.messages.public import StreamStatus


class Message(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False

    @property
    def qos(self) -> int:
        return int(self.retain)


@lru_cache(maxsize=8192)
def topic_of(stream: str, kind: str) -> str:
    """Percent-encodes what MQTT would take for a level or a wildcard, so that no two names share a topic."""
    level = "".join(
        quote(each, safe="") if each in "/+#%" or not each.isprintable() else each for each in stream
    )
    return f"rtsz/{level}/{kind}"


def stream_of(topic: str) -> str:
    return unquote(topic.split("/")[1])


def messages_of(event: Event) -> list[Message]:
    is_retained = isinstance(event, StreamStatus)
    return [
        Message(topic_of(event.stream, kind), _encoded(each), is_retained)
        for kind, each in event.by_topic().items()
    ]


def _encoded(message: dict[str, Any]) -> bytes:
    """Several times as fast as the standard library, which counts with hundreds of streams."""
    try:
        return pydantic_core.to_json(message, inf_nan_mode="null")
    except pydantic_core.PydanticSerializationError:  # a name that is not Unicode
        return to_json(message).encode()
