"""The topics and payloads of MQTT."""

from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import quote

import pydantic_core

from rtsz.files.json_lines import to_json
from rtsz.messages.public import Feedback, Score, StreamStatus

Published = Score | Feedback | StreamStatus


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


def messages_of(event: Published) -> list[Message]:
    if isinstance(event, StreamStatus):
        return [Message(topic_of(event.stream, "status"), to_json(event.to_message()).encode(), retain=True)]
    kind = "score" if isinstance(event, Score) else "feedback"
    messages = [Message(topic_of(event.stream, kind), _encoded(event.to_message()))]
    if isinstance(event, Score) and (features := event.to_features_message()):
        messages.append(Message(topic_of(event.stream, "features"), _encoded(features)))
    return messages


def _encoded(message: dict[str, Any]) -> bytes:
    """Several times as fast as the standard library, which counts with hundreds of streams."""
    try:
        return pydantic_core.to_json(message, inf_nan_mode="null")
    except pydantic_core.PydanticSerializationError:  # a name that is not Unicode
        return to_json(message).encode()
