"""Receiving Open Sound Control messages."""

import re
import socket
import threading
import time
from collections import Counter
from collections.abc import Collection
from typing import Any, Self

from sonoform.errors import InputError
from sonoform.io.files import describe
from sonoform.live.addresses import Addresses
from sonoform.live.extras import require
from sonoform.live.messages import Reply
from sonoform.live.player import Player
from sonoform.live.sockets import LOOPBACK, bind

_WINDOW_SECONDS = 0.1
_MOST_FROM_ONE, _MOST_FROM_ALL = 200, 400  # Messages in a window.
_LARGEST_PACKET = 1 << 16
_BUNDLE, _BUNDLE_HEADER = b"#bundle\0", 16
_PLAIN_MESSAGE = re.compile(rb"/[^\0]{0,500}\0{1,4}(?:\Z|,[ihfdsTF]{0,16}\0)")


class OscServer:
    """Steers a player by OSC over UDP for as long as a `with` block lasts.

    `invert` names what a head tracker sends reversed: "yaw", "pitch", "roll", or the whole "quaternion".
    """

    def __init__(
        self, player: Player, port: int, host: str = LOOPBACK, *, invert: Collection[str] = ()
    ) -> None:
        self._parser = require("pythonosc.osc_message", "live")
        self._builder = require("pythonosc.osc_message_builder", "live")
        self._invert = invert
        self._addresses = Addresses(player, invert)
        self._priority = player.priority
        self._socket = bind(host, port, socket.SOCK_DGRAM)
        self._socket.settimeout(_WINDOW_SECONDS)
        self.address: tuple[str, int] = self._socket.getsockname()[:2]
        """The host and port. Port 0 has become a free one."""
        self.accepted = 0
        """How many messages have taken effect."""
        self.dropped = 0
        """How many were malformed, unknown, out of range or too many."""
        self.last_drop = ""
        """Why the latest was dropped."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sonoform osc", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._socket.close()

    def turn_to(self, player: Player) -> None:
        """Steer another player with the same `priority`. It is for the package's own parts."""
        self._addresses = Addresses(player, self._invert)

    def _run(self) -> None:
        counts = Counter[Any]()
        renewal = 0.0
        with self._priority.giving_way():
            while not self._closing.is_set():
                try:
                    packet, sender = self._socket.recvfrom(_LARGEST_PACKET)
                except (TimeoutError, ConnectionResetError):
                    continue
                if time.monotonic() > renewal:
                    counts = Counter()
                    renewal = time.monotonic() + _WINDOW_SECONDS
                self._receive(packet, sender, counts)

    def _receive(self, packet: bytes, sender: Any, counts: Counter[Any]) -> None:
        parts = [packet]
        while parts:
            if not _admit(sender, counts):
                return self._drop(f"too many messages from {sender[0]}", len(parts))
            try:
                if (part := parts.pop()).startswith(_BUNDLE):
                    parts += reversed(_unbundled(part))
                else:
                    for reply in self._addresses.handle(*self._parse(part)):
                        self._answer(reply, sender, counts)
                    self.accepted += 1
            except InputError as error:
                self._drop(str(error).splitlines()[0])

    def _answer(self, reply: Reply, sender: Any, counts: Counter[Any]) -> None:
        """It counts as one of the sender's messages, so that no query can start a flood."""
        if not _admit(sender, counts):
            raise InputError(f"too many replies to {sender[0]}")
        address, values = reply
        message = self._builder.OscMessageBuilder(address)
        for value in values:
            message.add_arg(value)
        try:
            self._socket.sendto(message.build().dgram, sender)
        except (OSError, OverflowError, ValueError, self._builder.BuildError) as error:
            raise InputError(f"{address}: no reply could be sent: {describe(error)}") from None

    def _parse(self, data: bytes) -> tuple[str, list[Any]]:
        try:
            if not len(data) % 4 and _PLAIN_MESSAGE.match(data):
                message = self._parser.OscMessage(data)
                return message.address, message.params
        except (self._parser.ParseError, ValueError):
            pass
        raise InputError("not an OSC message of numbers and text")

    def _drop(self, cause: str, count: int = 1) -> None:
        self.last_drop = cause
        self.dropped += count


def _admit(sender: Any, counts: Counter[Any]) -> bool:
    """Count a message, if the limits of this window allow one more."""
    if has_room := counts[sender] < _MOST_FROM_ONE and counts[None] < _MOST_FROM_ALL:
        counts.update((sender, None))
    return has_room


def _unbundled(bundle: bytes) -> list[bytes]:
    """A bundle's elements, with every size checked. Its time tag is ignored."""
    elements, start = [], _BUNDLE_HEADER
    while start < len(bundle):
        size = int.from_bytes(bundle[start : start + 4], "big")
        elements.append(bundle[start + 4 : start + 4 + size])
        start += 4 + size
    if start != len(bundle):
        raise InputError("a bundle is cut short")
    return elements
