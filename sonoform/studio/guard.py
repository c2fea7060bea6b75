"""Closing the server to every page but its own."""

import ipaddress
import secrets
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; object-src 'none'; frame-ancestors 'none'; form-action 'none';"
        " base-uri 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
"""For every answer."""

_USE_THE_LINK = "Use the address that was printed."


class Refusal(NamedTuple):
    """The answer to a request that is not let in."""

    status: HTTPStatus
    text: str


class Guard:
    """Sees each request first. `prefix` begins every path, and beyond loopback holds the secret."""

    def __init__(self, host: str, prefix: str) -> None:
        self._names = {"localhost", host.lower()}
        self._prefix = prefix

    def refusal(
        self, path: str, hosts: list[str], origins: list[str], acts: bool
    ) -> Refusal | None:
        """A request that `acts`, by opening a socket or by writing, must say where it comes from."""
        if len(hosts) != 1 or not self._is_ours(hosts[0]):
            return Refusal(HTTPStatus.FORBIDDEN, _USE_THE_LINK)
        if (origins or acts) and origins != [f"http://{hosts[0]}"]:
            return Refusal(HTTPStatus.FORBIDDEN, "Only the studio's page may connect.")
        start = f"{path}/"[: len(self._prefix) + 1]
        if not secrets.compare_digest(ascii(start), ascii(f"{self._prefix}/")):
            return Refusal(HTTPStatus.NOT_FOUND, _USE_THE_LINK)
        return None

    def _is_ours(self, host: str) -> bool:
        """Another site's name may be made to lead here. A number cannot be another site's."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False
