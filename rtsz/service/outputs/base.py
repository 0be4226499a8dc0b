"""What an output is. Nothing that one does can stall a stream."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, Generic, TypeVar

from rtsz.messages.events import Event
from rtsz.messages.public import Score
from rtsz.service.run_state import RunState
from rtsz.service.workers import Worker, in_thread

Emit = Callable[[Event], None]
Item = TypeVar("Item")


def has_expired(event: object, run_state: RunState) -> bool:
    """An output that has kept an event waiting asks this before it sends it."""
    return isinstance(event, Score) and run_state.clock() >= event.expires_s


class Output(ABC):
    async def open(self) -> None:  # noqa: B027 (most outputs open when they are made)
        """Before the first event. An RtszError ends the run."""

    async def ready(self) -> None:  # noqa: B027 (most are ready once they are open)
        """No stream is opened until this returns."""

    @abstractmethod
    def offer(self, event: Event) -> None:
        """Called from any thread. It returns at once, and never raises."""

    async def run(self) -> None:  # noqa: B027 (most outputs need no task)
        """Runs beside the streams until it is cancelled. An RtszError ends the run."""

    async def close(self) -> None:  # noqa: B027 (some hold nothing)
        """Deliver what is waiting, if that is quick."""


class ThreadedOutput(Output, Generic[Item]):
    """For an output that may block. A subclass names the events that it takes, and delivers them."""

    name: ClassVar[str]
    takes: tuple[type[Item], ...]
    capacity: ClassVar[int] = 4096
    is_log: ClassVar[bool] = False  # a record of the past, which gets even what has expired in its queue

    def __init__(self, run_state: RunState) -> None:
        self._run_state = run_state
        self._worker = Worker[Item](self.name, run_state, self._deliver_if_fresh, self.capacity)

    @abstractmethod
    def deliver(self, event: Item) -> None: ...

    def release(self) -> None:
        """Free what the output holds, once its thread has ended."""

    def offer(self, event: Event) -> None:
        if isinstance(event, self.takes):
            self._worker.put(event)

    async def close(self) -> None:
        if await in_thread("close", self._worker.close):
            self.release()

    def _deliver_if_fresh(self, event: Item) -> None:
        if self.is_log or not has_expired(event, self._run_state):
            self.deliver(event)
        else:
            self._run_state.drops[self.name] += 1
