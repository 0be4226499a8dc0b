"""The embedded broker: MQTT 3.1.1 without authentication, so it listens on this computer only.

amqtt reads and writes the packets. Its own `Broker` is not used: that queues without limit for a subscriber
that does not read, sends a new client what others subscribed to, and leaves a replaced client connected.
Everything goes out at QoS 0, which loses nothing within one computer, and no session outlasts its connection.
"""

import asyncio
import logging
import socket
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from amqtt import mqtt as packets
from amqtt.adapters import BufferReader, StreamReaderAdapter
from amqtt.errors import AMQTTError, MQTTError, NoDataError
from amqtt.mqtt.connack import CONNECTION_ACCEPTED, UNACCEPTABLE_PROTOCOL_VERSION
from amqtt.mqtt.connect import ConnectVariableHeader
from paho.mqtt.client import topic_matches_sub

from rtsz.errors import RtszError
from rtsz.service.outputs.mqtt_messages import Message
from rtsz.service.outputs.ports import is_taken

log = logging.getLogger(__name__)

_HOST = "127.0.0.1"
USUAL_PORT = 1883
_MQTT_3_1_1 = 4
# Overflow policy: a subscriber this far behind misses scores. Twice as far, even a status would be lost,
# so it is cut off, and gets the retained one when it returns.
_UNREAD_BYTES = 2**18


@dataclass
class _Client:
    transport: asyncio.WriteTransport
    identifier: str | None = None  # once it is accepted
    will: Message | None = None
    filters: set[str] = field(default_factory=set)

    def send(self, packet: Any) -> None:
        if not self.transport.is_closing():
            self.transport.write(packet.to_bytes())


class EmbeddedBroker:
    def __init__(self, drops: Counter[str]) -> None:
        self._drops = drops
        self._clients: dict[asyncio.Task[None] | None, _Client] = {}
        self._retained: dict[str, Message] = {}

    async def open(self) -> str:
        """Returns its URL."""
        port = 0 if is_taken(_HOST, USUAL_PORT) else USUAL_PORT
        try:
            self._server = await asyncio.start_server(self._serve, _HOST, port)
        except OSError as error:
            raise RtszError(f"Cannot start the embedded broker ({error}). Try --mqtt off.") from error
        return f"mqtt://{_HOST}:{self._server.sockets[0].getsockname()[1]}"

    async def close(self) -> None:
        self._server.close()
        for client in self._clients.values():
            client.transport.abort()
        await asyncio.gather(*filter(None, self._clients))

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _UNREAD_BYTES // 4)
        client = self._clients[asyncio.current_task()] = _Client(writer.transport)
        try:
            while header := await packets.MQTTFixedHeader.from_stream(StreamReaderAdapter(reader)):
                body = await reader.readexactly(header.remaining_length)
                if writer.is_closing():
                    break
                if client.identifier is None:
                    await self._accept(client, header, body)
                else:
                    packet = await packets.packet_class(header).from_stream(BufferReader(body), header)
                    self._answer(client, packet)
        except (AMQTTError, MQTTError, NoDataError, OSError, EOFError) as error:
            log.debug("An MQTT client was cut off: %s", error)
        finally:
            self._disconnect(client)
            del self._clients[asyncio.current_task()]

    async def _accept(self, client: _Client, header: Any, body: bytes) -> None:
        if header.packet_type != packets.CONNECT:
            raise MQTTError("it did not begin with CONNECT")
        version = (await ConnectVariableHeader.from_stream(BufferReader(body), header)).proto_level
        if version != _MQTT_3_1_1:
            client.send(packets.ConnackPacket.build(0, UNACCEPTABLE_PROTOCOL_VERSION))
            raise MQTTError(f"it asked for protocol level {version}")
        request = await packets.ConnectPacket.from_stream(BufferReader(body), header)
        for other in self._clients.values():
            if other.identifier == request.client_id:
                self._disconnect(other)
        client.identifier = request.client_id
        if request.will_topic and not set(request.will_topic) & set("+#"):
            client.will = Message(request.will_topic, request.will_message, request.will_retain_flag)
        client.send(packets.ConnackPacket.build(0, CONNECTION_ACCEPTED))

    def _answer(self, client: _Client, packet: Any) -> None:
        packet_id = getattr(packet.variable_header, "packet_id", None)
        match packet:
            case packets.PublishPacket():
                self._publish(Message(packet.topic_name, packet.data, packet.retain_flag))
                if packet.qos:
                    receipt = packets.PubackPacket if packet.qos == 1 else packets.PubrecPacket
                    client.send(receipt.build(packet_id))
            case packets.PubrelPacket():
                client.send(packets.PubcompPacket.build(packet_id))
            case packets.SubscribePacket():
                filters = [topic_filter for topic_filter, _ in packet.payload.topics]
                client.filters.update(filters)
                client.send(packets.SubackPacket.build(packet_id, [0] * len(filters)))
                for message in self._retained.values():
                    if any(topic_matches_sub(each, message.topic) for each in filters):
                        self._deliver(client, message, is_stored=True)
            case packets.UnsubscribePacket():
                client.filters.difference_update(packet.payload.topics)
                client.send(packets.UnsubackPacket.build(packet_id))
            case packets.PingReqPacket():
                client.send(packets.PingRespPacket.build())
            case packets.DisconnectPacket():
                client.will = None
                self._disconnect(client)
            case _:
                raise MQTTError(f"it sent a {type(packet).__name__}")

    def _publish(self, message: Message) -> None:
        if message.retain and message.payload:
            self._retained[message.topic] = message
        elif message.retain:
            self._retained.pop(message.topic, None)
        for client in self._clients.values():
            if any(topic_matches_sub(each, message.topic) for each in client.filters):
                self._deliver(client, message)

    def _deliver(self, client: _Client, message: Message, is_stored: bool = False) -> None:
        if client.transport.get_write_buffer_size() < _UNREAD_BYTES * (2 if message.retain else 1):
            client.send(
                packets.PublishPacket.build(message.topic, message.payload, None, False, 0, is_stored)
            )
            return
        self._drops["mqtt"] += 1
        if message.retain:
            client.transport.abort()

    def _disconnect(self, client: _Client) -> None:
        client.transport.abort()
        if client.will:
            self._publish(client.will)
            client.will = None
