"""Opening the port that a server listens on."""

import os
import socket

from sonoform.errors import InputError, OutputError
from sonoform.io.files import describe

LOOPBACK = "127.0.0.1"


def bind(host: str, port: int, kind: socket.SocketKind) -> socket.socket:
    """A socket at this address. Port 0 is any that is free."""
    if not host or port not in range(1 << 16):
        raise InputError(f'"{host}", port {port}: give a host, and a port from 0 to 65535')
    opened = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, kind)
    try:
        if kind == socket.SOCK_STREAM and os.name == "posix":  # To start again at once.
            opened.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        opened.bind((host, port))
    except (OSError, TypeError) as error:
        opened.close()
        raise OutputError(
            f"cannot listen on {host}, port {port}: {describe(error)}; choose another"
        ) from None
    return opened
