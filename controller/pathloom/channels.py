"""Where a client's controllers are, and a gRPC channel to each."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import grpc

from pathloom.errors import InputError, PathloomError
from pathloom.home import controller_socket, socket_name, standby_socket
from pathloom_proto.identity import SERVER_NAME

Location = str | os.PathLike[str]
Address = Path | str  # a Unix socket, or host:port

_HOST_AND_PORT = re.compile(r"([a-zA-Z0-9_.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})")
_OPTIONS: list[tuple[str, int | str]] = [
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 250),
    ("grpc.min_reconnect_backoff_ms", 3000),  # despite its name, how long one attempt to connect may take
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_receive_message_length", 64 << 20),
    ("grpc.enable_http_proxy", 0),
    ("grpc.use_local_subchannel_pool", 1),  # or a new client would inherit another's failure to connect
]


def addresses(given: Location | Sequence[Location] | None) -> list[Address]:
    """Return these addresses; or else those in `PATHLOOM_CONTROLLER`; or else the sockets in the home."""
    if not given:
        listed = os.environ.get("PATHLOOM_CONTROLLER", "").split(",")
        given = [each.strip() for each in listed if each.strip()]
    if not given:
        return [controller_socket(), *filter(os.path.exists, [standby_socket()])]
    return list(dict.fromkeys(map(_address, [given] if isinstance(given, str | os.PathLike) else given)))


def _address(given: Location) -> Address:
    if not isinstance(given, str) or ("://" not in given and ("/" in given or ":" not in given)):
        return Path(given).absolute()
    match = _HOST_AND_PORT.fullmatch(given)
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"{given!r} is neither a socket's path nor a host and port, such as 192.0.2.1:7471")
    return given


def open_channels(wanted: Sequence[Address], tls: Location | None) -> dict[Address, grpc.Channel]:
    """Channels connect at their first call, so a controller may come later."""
    remote = [address for address in wanted if isinstance(address, str)]
    credentials = _credentials(remote[0], tls) if remote else None
    channels: dict[Address, grpc.Channel] = {}
    for address in wanted:
        if isinstance(address, str):
            assert credentials is not None
            options = [*_OPTIONS, ("grpc.ssl_target_name_override", SERVER_NAME)]
            channels[address] = grpc.secure_channel(f"dns:///{address}", credentials, options)
        elif _usable(address):
            channels[address] = grpc.insecure_channel(f"unix:{socket_name(address)}", _OPTIONS)
    return channels


def _usable(socket: Path) -> bool:
    if os.path.exists(socket) and not os.access(socket, os.W_OK):
        raise PathloomError(f"no permission to use the controller at {socket}")
    try:
        socket.stat()
    except PermissionError:
        raise PathloomError(f"no permission to use the controller at {socket}") from None
    except FileNotFoundError:
        return socket.parent.is_dir() and len(os.fsencode(socket.name)) < 80
    except (OSError, ValueError):
        return False
    return True


def _credentials(address: str, tls: Location | None) -> grpc.ChannelCredentials:
    from pathloom.tls import read_tls  # local commands start faster without ssl

    chosen = tls or os.environ.get("PATHLOOM_TLS")
    if not chosen or os.path.isdir(chosen):
        raise InputError(
            f"the controller at {address} needs a client's certificate: set PATHLOOM_TLS to its .pem file, "
            "which `pathloom certificates` makes"
        )
    file = Path(chosen)
    authority, certificate, key = read_tls(file.with_name("ca.pem"), file, file.with_suffix(".key"))
    return grpc.ssl_channel_credentials(authority, key, certificate)
