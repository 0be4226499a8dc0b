"""How to reach a broker, and what its failures mean."""

import logging
import os
import socket
import ssl
from pathlib import Path
from urllib.parse import unquote, urlsplit

import aiomqtt

from rtsz.errors import RtszError
from rtsz.service.outputs.mqtt_messages import Message
from rtsz.service.settings import PASSWORD_VARIABLE

log = logging.getLogger(__name__)

_USER_VARIABLE = "RTSZ_MQTT_USER"
_KEEPALIVE_S = 5  # a broker that hangs is noticed within twice this
_TIMEOUT_S = 3
_REFUSED_CREDENTIALS = (134, 135)  # paho gives the codes of MQTT 5


class BrokerAddress:
    def __init__(self, url_text: str, authority: Path | None = None) -> None:
        url = urlsplit(url_text)
        self._tls = _tls_context(authority) if url.scheme == "mqtts" else None
        self._host = url.hostname or ""
        self._port = url.port or (8883 if self._tls else 1883)
        self._user = unquote(url.username or "") or os.environ.get(_USER_VARIABLE) or None
        self._password = os.environ.get(PASSWORD_VARIABLE) if self._user else None
        self._is_down = False

    def __str__(self) -> str:
        return f"{self._host}:{self._port}"

    def client(self, identifier: str, will: Message | None) -> aiomqtt.Client:
        """A new one for each attempt: one that has lost its connection cannot be used again."""
        return aiomqtt.Client(
            self._host,
            self._port,
            username=self._user,
            password=self._password,
            identifier=identifier,
            will=aiomqtt.Will(will.topic, will.payload, will.qos, will.retain) if will else None,
            timeout=_TIMEOUT_S,
            keepalive=_KEEPALIVE_S,
            max_inflight_messages=0,  # no limit, or a score could overtake a status
            tls_context=self._tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    def report(self, error: aiomqtt.MqttError | None) -> str:
        """Logs a change, and returns the state in words."""
        if error and not self._is_down:
            cause = self.refusal(error) or f"No connection to the MQTT broker {self} ({error})."
            log.warning("%s Scoring goes on, and rtsz keeps trying.", cause)
        elif self._is_down and not error:
            log.info("Connected to the MQTT broker %s.", self)
        self._is_down = error is not None
        return f"{self}, {'not connected' if error else 'connected'}"

    def refusal(self, error: aiomqtt.MqttError) -> str | None:
        """The message for a failure that trying again will not mend, or None."""
        if isinstance(error, aiomqtt.exceptions.MqttConnectError) and error.rc in _REFUSED_CREDENTIALS:
            who = f"the user {self._user} or the password" if self._user else "a connection without a user"
            return (
                f"The MQTT broker {self} refused {who}. Give the user as mqtt://USER@{self}, and the "
                f"password in the environment variable {PASSWORD_VARIABLE}."
            )
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            return (
                f"The certificate of the MQTT broker {self} is refused: {error}. If your own authority "
                "signed it, give that one's certificate with --mqtt-ca."
            )
        return None


def _tls_context(authority: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise RtszError(
            f"Cannot read the certificate {authority} ({error}). Give --mqtt-ca a PEM file."
        ) from error
