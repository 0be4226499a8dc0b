"""One connection to a broker, which is made anew when it fails, and the messages that wait for it."""

import asyncio
import logging
import math
import uuid
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import aiomqtt

from rtsz.errors import RtszError
from rtsz.messages.events import Event
from rtsz.messages.freshness import FRESH_S
from rtsz.messages.public import Score
from rtsz.service.outputs.mqtt_address import BrokerAddress
from rtsz.service.outputs.mqtt_messages import Message, messages_of
from rtsz.service.run_state import RunState
from rtsz.service.workers import until_first_ends

log = logging.getLogger(__name__)

# Overflow policy: drop what has expired, and what finds the queue full. The newest status is never lost.
CAPACITY = 4096
_MOST_IN_FLIGHT = 128
_RETRY_S = (0.25, 0.5, 1.0, 2.0)


class Inbox(NamedTuple):
    topic_filter: str
    take: Callable[[Message], None]


class Connection:
    """It lives in the event loop. Without a `will` it is the monitor's main connection."""

    def __init__(
        self, address: BrokerAddress, run_state: RunState, will: Message | None, inbox: Inbox | None
    ) -> None:
        self._inbox = inbox
        self._address = address
        self._run_state = run_state
        self._will = will
        self._client: aiomqtt.Client | None = None  # while it is connected
        self._waiting = deque[tuple[Message, float]]()  # each with the time when it expires
        self._in_flight: dict[asyncio.Task[None], Message] = {}
        self._retained: dict[str, Message] = {}  # by topic, for a broker that has restarted
        self._is_finishing = False
        self._is_over = asyncio.Event()  # the present client has sent its last, or has failed to send
        self.has_ended = False

    def put(self, event: Event) -> None:
        expires_s = self._run_state.clock() + FRESH_S
        if isinstance(event, Score):
            expires_s = min(expires_s, event.expires_s)
        for message in messages_of(event):
            if message.retain:
                self._retained[message.topic] = message
            if message.retain or len(self._waiting) < CAPACITY:
                self._waiting.append((message, expires_s))
            else:
                self._count_lost(message)
        self._send_waiting()

    def finish(self, is_due: bool = True) -> None:
        """End once everything is sent, or the broker proves absent. Until then, False takes this back."""
        self._is_finishing = is_due
        self._send_waiting()

    async def run(self) -> None:
        """Wrong credentials end the run at its start. A broker that is down does not."""
        # One identifier, so that the broker ends a half-dead connection before our new status is retained.
        identifier = f"rtsz{uuid.uuid4().hex[:16]}"
        is_first = self._will is None
        failures = 0
        while True:
            try:
                async with self._address.client(identifier, self._will) as client:
                    failures = 0
                    self._run_state.broker = self._address.report(None)
                    await self._serve(client)
            except aiomqtt.MqttError as error:
                if is_first and (refusal := self._address.refusal(error)):
                    raise RtszError(refusal) from error
                self._run_state.broker = self._address.report(error)
            if self._is_finishing:
                self.has_ended = True
                self._run_state.drops["mqtt"] += sum(not message.retain for message, _ in self._waiting)
                return
            await asyncio.sleep(_RETRY_S[min(failures, len(_RETRY_S) - 1)])
            is_first = False
            failures += 1

    async def _serve(self, client: aiomqtt.Client) -> None:
        if self._inbox:  # before the status, so that a script which has seen that is heard
            [granted] = await client.subscribe(self._inbox.topic_filter)
            if granted != 0:
                log.warning("The MQTT broker does not let rtsz read %s.", self._inbox.topic_filter)
        client.pending_calls_threshold = _MOST_IN_FLIGHT + 1
        for message in self._retained.values():
            if all(message is not each for each, _ in self._waiting):
                self._waiting.appendleft((message, 0.0))
        self._client = client
        self._is_over.clear()
        self._send_waiting()
        try:
            await until_first_ends(self._listen(client), self._is_over.wait())
        finally:
            self._client = None
            for task in self._in_flight:
                task.cancel()

    async def _listen(self, client: aiomqtt.Client) -> None:
        """This is also how an idle client learns of a drop. What the broker has stored is no news."""
        async for each in client.messages:
            if (
                self._inbox
                and each.payload
                and not each.retain
                and each.topic.matches(self._inbox.topic_filter)
            ):
                self._inbox.take(Message(each.topic.value, each.payload))

    def _send_waiting(self) -> None:
        """A message does not wait for the one before it, or a busy monitor would never catch up."""
        now_s = self._run_state.clock()
        while self._waiting:
            message, expires_s = self._waiting[0]
            is_owed = self._client and message is self._retained.get(message.topic)
            if now_s >= expires_s and not is_owed:
                self._count_lost(message)
            elif self._client and len(self._in_flight) < _MOST_IN_FLIGHT:
                sending = self._client.publish(
                    message.topic, message.payload, message.qos, message.retain, timeout=math.inf
                )
                task = asyncio.create_task(sending)
                self._in_flight[task] = message
                task.add_done_callback(self._note_sent)
            else:
                return
            self._waiting.popleft()
        if self._is_finishing and self._client and not self._in_flight:
            self.has_ended = True
            self._is_over.set()

    def _note_sent(self, task: asyncio.Task[None]) -> None:
        message = self._in_flight.pop(task)
        if task.cancelled() or task.exception():
            self._count_lost(message)
            self._is_over.set()  # aiomqtt overlooks a drop that comes together with the broker's welcome
        self._send_waiting()

    def _count_lost(self, message: Message) -> None:
        self._run_state.drops["mqtt"] += not message.retain
