"""The controller's gRPC endpoints."""

import os
import ssl
from typing import Self

import grpc

from pathloom.control.config import Config, Tls
from pathloom.control.controller import Controller
from pathloom.control.policy_service import PolicyService
from pathloom.control.service import Service
from pathloom.errors import InputError, PathloomError
from pathloom.formats.files import read_text
from pathloom.home import controller_socket, socket_name
from pathloom_proto.v1.controller_pb2_grpc import add_ControllerServicer_to_server
from pathloom_proto.v1.policy_pb2_grpc import add_PolicyServicer_to_server

_PINGS = [
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
]
_AGENT_OPTIONS = [
    *_PINGS,
    ("grpc.so_reuseport", 0),
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.keepalive_timeout_ms", 5000),
    ("grpc.http2.ping_timeout_ms", 5000),
]


class Servers:
    """Listens for the length of an `async with`. With no `controller`, it answers as a standby."""

    def __init__(self, config: Config) -> None:
        self.controller: Controller | None = None
        self.socket = config.api.socket or controller_socket()
        self._config, self._credentials = config, _credentials(config.tls)

    async def __aenter__(self) -> Self:
        self._agents = grpc.aio.server(options=_AGENT_OPTIONS)
        add_PolicyServicer_to_server(PolicyService(lambda: self.controller), self._agents)
        self._clients = grpc.aio.server(options=_PINGS)
        add_ControllerServicer_to_server(Service(lambda: self.controller), self._clients)
        listen = self._config.agents.listen
        try:
            self._agents.add_secure_port(listen, self._credentials)
        except RuntimeError:
            raise PathloomError(
                f"cannot listen for agents on {listen}: it is in use, or not this machine's"
            ) from None
        mask = os.umask(0o177)
        self._clients.add_insecure_port(f"unix:{socket_name(self.socket)}")
        os.umask(mask)
        await self._agents.start()
        await self._clients.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._clients.stop(1)
        if self.controller is not None:
            await self.controller.tasks.drain()
        await self._agents.stop(0)


def _credentials(tls: Tls) -> grpc.ServerCredentials:
    authority, certificate, key = (
        read_text(file, 1 << 20).encode() for file in (tls.authority, tls.certificate, tls.key)
    )
    try:  # gRPC would say only that it cannot listen
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_verify_locations(tls.authority)
        context.load_cert_chain(tls.certificate, tls.key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{tls.authority} and {tls.certificate} must be PEM certificates, "
            f"and {tls.key} the key of the second"
        ) from None
    return grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)
