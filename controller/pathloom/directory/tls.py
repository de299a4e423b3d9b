"""TLS to the directory, with the server's certificate and name checked by Python's own `ssl`."""

import ssl
from pathlib import Path
from typing import Any

from pathloom.errors import InputError


def trust(authority: Path | None) -> ssl.SSLContext:
    """Trust this authority alone, or else those of the system."""
    try:
        return ssl.create_default_context(cafile=authority)
    except ssl.SSLError:
        raise InputError(f"{authority} must hold the PEM certificate of the directory's authority") from None
    except OSError as error:
        raise InputError(f"{authority}: {error.strerror}") from None


def handshake(context: ssl.SSLContext, connection: Any, seconds: float) -> None:
    """Secure an open ldap3 connection. ldap3's own check of names uses a function that Python has dropped."""
    connection.socket.settimeout(seconds)
    connection.socket = context.wrap_socket(connection.socket, server_hostname=connection.server.host)
