"""Who may see the page."""

import ipaddress
import os
import re
import secrets
from dataclasses import dataclass, field
from typing import Self

from rtsz.errors import RtszError

TOKEN_VARIABLE = "RTSZ_WEB_TOKEN"

_SHORTEST_TOKEN = 12


@dataclass(frozen=True)
class Access:
    """Off loopback anybody on the network can connect, so a token is needed. A token is always enough.

    Without one, any site that the user visits could point its own name at us, so the name is checked.
    """

    token: str | None = field(repr=False)
    made_token: bool = False  # then the user must be told it

    @classmethod
    def for_host(cls, host: str) -> Self:
        token = os.environ.get(TOKEN_VARIABLE) or None
        if token and not re.fullmatch(rf"[\w.~-]{{{_SHORTEST_TOKEN},}}", token, re.ASCII):
            raise RtszError(
                f"{TOKEN_VARIABLE} must be at least {_SHORTEST_TOKEN} letters, digits or hyphens. "
                "Unset it, and rtsz makes a token where one is needed."
            )
        if token or is_loopback(host):
            return cls(token)
        return cls(secrets.token_urlsafe(16), made_token=True)

    def accepts_host(self, header: str) -> bool:
        """Any port will do, since a tunnel may have another."""
        name = re.fullmatch(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?", header)
        return self.token is not None or (name is not None and is_loopback(name[1] or name[2]))

    def accepts_token(self, given: str) -> bool:
        return self.token is None or secrets.compare_digest(
            given.encode(errors="replace"), self.token.encode()
        )


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
