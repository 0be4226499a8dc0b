"""What every event has in common, so that outputs, sessions and the window can carry any of them."""

from typing import TYPE_CHECKING, Any, ClassVar, Self


class Event:
    """Something that happened to a stream. A subclass has the field `stream`, and says where it goes."""

    __slots__ = ()

    topic: ClassVar[str] = ""  # the last level of its MQTT topic, if it is published
    log_file: ClassVar[str] = ""  # in a session's folder, if it is stored
    is_for_window: ClassVar[bool] = True  # while its stream is the one shown

    if TYPE_CHECKING:

        @property
        def stream(self) -> str: ...

    def to_message(self) -> dict[str, Any]:
        """Ready for JSON. An event needs it if it has a topic or a log file."""
        raise NotImplementedError

    def by_topic(self) -> dict[str, dict[str, Any]]:
        return {self.topic: self.to_message()}

    def to_log(self, previous: Self | None = None) -> dict[str, Any]:
        """Its line in the log file, which need not repeat what the `previous` event's line holds."""
        return self.to_message()
