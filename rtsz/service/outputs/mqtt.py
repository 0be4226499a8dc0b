"""Events to an MQTT broker, which may be the embedded one."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from pathlib import Path

from rtsz.messages.events import Event
from rtsz.messages.public import StreamStatus
from rtsz.service.outputs.base import Output
from rtsz.service.outputs.mqtt_address import BrokerAddress
from rtsz.service.outputs.mqtt_connection import CAPACITY, Connection, Inbox
from rtsz.service.outputs.mqtt_messages import Message, messages_of, stream_of, topic_of
from rtsz.service.run_state import RunState
from rtsz.service.workers import watched

log = logging.getLogger(__name__)

_FLUSH_S = 0.7
_MOST_UNANSWERED = 1024

Answer = Callable[[str, bytes], Awaitable[Event]]  # carries out a command to a stream, and gives the reply


class MqttOutput(Output):
    """A connection has one last will, so each stream has its own beside the monitor's main connection.

    The embedded broker dies with the monitor, and could announce no will. There the main one carries all.
    """

    def __init__(self, run_state: RunState, url: str, authority: Path | None, answer: Answer | None) -> None:
        self._run_state = run_state
        self._url = url
        self._authority = authority
        self._answer = answer
        self._unanswered = 0
        self._loop = asyncio.get_running_loop()
        self._offered = deque[Event]()
        self._of_stream: dict[str, Connection] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._failed: asyncio.Future[asyncio.Task[None]] = self._loop.create_future()
        run_state.drops["mqtt"] += 0

    async def open(self) -> None:
        url = self._url
        self._embedded = None
        if url == "embedded":
            from rtsz.service.outputs.broker import EmbeddedBroker

            self._embedded = EmbeddedBroker(self._run_state.drops)
            url = await self._embedded.open()
        log.info("MQTT: %s%s, topics rtsz/#", url, " (embedded)" if self._embedded else "")
        self._address = BrokerAddress(url, self._authority)
        self._run_state.broker = f"{self._address}, connecting"
        self._main = self._connect(None, "rtsz/+/command" if self._embedded else None)

    def offer(self, event: Event) -> None:
        if not event.topic:
            return
        if len(self._offered) >= CAPACITY and not isinstance(event, StreamStatus):
            self._run_state.drops["mqtt"] += 1
            return
        self._offered.append(event)
        self._run_state.turns.call_in_loop(self._loop, self._hand_over)

    async def run(self) -> None:
        """The connections outlast this, since they have yet to say that their streams are offline."""
        (await self._failed).result()

    async def close(self) -> None:
        self._hand_over()
        self._main.finish()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=_FLUSH_S)
        for task in self._tasks:
            task.cancel()
        if self._embedded:
            await self._embedded.close()

    def _hand_over(self) -> None:
        for _ in range(len(self._offered)):
            event = self._offered.popleft()
            connection = self._of_stream.get(event.stream)
            if connection is None or connection.has_ended:
                has_will = isinstance(event, StreamStatus) and not self._embedded
                connection = self._connect_stream(event.stream) if has_will else self._main
            connection.put(event)
            if isinstance(event, StreamStatus) and connection is not self._main:
                connection.finish(event.status == "offline")

    def _connect_stream(self, stream: str) -> Connection:
        [will] = messages_of(
            StreamStatus(stream, "offline", None, "the monitor died or was cut off", code="monitor_gone")
        )
        self._of_stream[stream] = self._connect(will, topic_of(stream, "command"))
        return self._of_stream[stream]

    def _connect(self, will: Message | None, commands: str | None) -> Connection:
        inbox = Inbox(commands, self._take_command) if commands and self._answer else None
        connection = Connection(self._address, self._run_state, will, inbox)
        task = asyncio.create_task(connection.run())
        self._tasks.add(task)
        task.add_done_callback(self._note_end)
        return connection

    def _take_command(self, message: Message) -> None:
        if self._unanswered >= _MOST_UNANSWERED:
            self._run_state.drops["mqtt"] += 1
        elif self._answer:
            self._unanswered += 1
            reply = self._answer(stream_of(message.topic), message.payload)
            watched(self._run_state, "a script's command", asyncio.create_task(self._send_reply(reply)))

    async def _send_reply(self, reply: Awaitable[Event]) -> None:
        try:
            self.offer(await reply)
        finally:
            self._unanswered -= 1

    def _note_end(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        self._of_stream = {name: each for name, each in self._of_stream.items() if not each.has_ended}
        if not task.cancelled() and task.exception() and not self._failed.done():
            self._failed.set_result(task)
