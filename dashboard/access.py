"""Who may see the page, and who may run the test from it."""

import ipaddress
import secrets
import socket
from typing import Literal
from urllib.parse import urlsplit

Right = Literal["operate", "view"]

_LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
_TOKEN_BYTES = 16


class Access:
    """Without a host: this machine only, and no tokens. With one: a token for each right."""

    def __init__(self, host: str | None) -> None:
        self._host = host
        self._tokens: dict[Right, str] = {}
        self._names = set(_LOOPBACK_NAMES)
        if host is not None:
            self._tokens = {"operate": secrets.token_hex(_TOKEN_BYTES), "view": secrets.token_hex(_TOKEN_BYTES)}
            machine = socket.gethostname().lower()
            self._names |= {host.lower(), machine, machine.partition(".")[0] + ".local"}

    def url(self, port: int, right: Right) -> str:
        if self._host is None:
            return f"http://localhost:{port}/"
        address = _address(self._host)
        name = socket.gethostname() if address and address.is_unspecified else self._host
        return f"http://{f'[{name}]' if ':' in name else name}:{port}/?token={self._tokens[right]}"

    def is_own(self, host_header: str, origin: str | None) -> bool:
        """Whether a request is addressed to this server and, if a page sent it, comes from one of its own.

        A foreign site can point a name of its own at this machine, so the Host header is checked as well.
        """
        try:
            name = urlsplit(f"//{host_header}").hostname or ""
        except ValueError:
            return False
        known = name in self._names or (self._host is not None and _address(name) is not None)
        return known and (origin is None or origin.lower().partition("://")[2] == host_header.lower())

    def right(self, token: bytes) -> Right | None:
        if not self._tokens:
            return "operate"
        return next((right for right, own in self._tokens.items() if secrets.compare_digest(token, own.encode())), None)


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None
