"""Runs a controller from its config file until it is told to stop."""

import asyncio
import fcntl
import logging
import os
import signal
import ssl
import subprocess
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from pathlib import Path

import grpc

from pathloom.control.config import Config, Directory, Tls
from pathloom.control.controller import Controller
from pathloom.control.policy_service import PolicyService
from pathloom.control.service import Service
from pathloom.directory import slapd
from pathloom.directory.connection import Address, Connection, Unreachable
from pathloom.directory.entries import Record
from pathloom.directory.store import Store
from pathloom.discovery.discover import discover
from pathloom.errors import InputError, PathloomError
from pathloom.formats.files import read_text
from pathloom.formats.toml import load_toml
from pathloom.home import controller_socket, home, socket_name
from pathloom.routing.registry import find
from pathloom.routing.warm import warm
from pathloom_proto.v1.controller_pb2_grpc import add_ControllerServicer_to_server
from pathloom_proto.v1.policy_pb2_grpc import add_PolicyServicer_to_server

log = logging.getLogger(__name__)

_DIRECTORY_WAIT_SECONDS = 5.0  # a directory that starts with the controller may be a little later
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


class _NotAgain(logging.Filter):
    """Discovery warns of the same router on every round; the log hears of it once in ten minutes."""

    def __init__(self) -> None:
        self._said: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        now, message = time.monotonic(), record.getMessage()
        self._said = {said: when for said, when in self._said.items() if now - when < 600}
        return self._said.setdefault(message, now) == now


def run(config_file: Path) -> None:
    logging.getLogger("pathloom").addFilter(_NotAgain())
    config = load_toml(config_file, Config)
    try:
        find(config.algorithm)
    except InputError as error:
        raise InputError(f"{config_file}: {error}") from None
    asyncio.run(_serve(config, _credentials(config.tls)))


async def _serve(config: Config, credentials: grpc.ServerCredentials) -> None:
    socket = config.api.socket or controller_socket()
    async with AsyncExitStack() as stack:
        stack.enter_context(_alone_at(socket))
        address = stack.enter_context(_directory(config.directory))
        warm(config.algorithm)
        store = Store(lambda: Connection(address))
        stack.callback(store.close)
        controller = Controller(config, store, await _load(store))

        agents = grpc.aio.server(options=_AGENT_OPTIONS)
        add_PolicyServicer_to_server(PolicyService(controller), agents)
        clients = grpc.aio.server(options=_PINGS)
        add_ControllerServicer_to_server(Service(controller), clients)
        try:
            agents.add_secure_port(config.agents.listen, credentials)
        except RuntimeError:
            raise PathloomError(
                f"cannot listen for agents on {config.agents.listen}: it is in use, or not this machine's"
            ) from None
        mask = os.umask(0o177)
        clients.add_insecure_port(f"unix:{socket_name(socket)}")
        os.umask(mask)
        await agents.start()
        stack.push_async_callback(agents.stop, 0)
        stack.push_async_callback(controller.tasks.drain)
        await clients.start()
        stack.push_async_callback(clients.stop, 1)
        log.info(
            "serving %d flows at %s, routing with %s", len(controller.ledger.flows), socket, config.algorithm
        )

        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        watching = controller.watch(lambda router: discover(router, config.discovery))
        duties = [asyncio.create_task(duty) for duty in (stop.wait(), store.keep(), watching)]
        done, rest = await asyncio.wait(duties, return_when=asyncio.FIRST_COMPLETED)
        for duty in rest:
            duty.cancel()
        done.pop().result()


async def _load(store: Store) -> list[Record]:
    deadline = time.monotonic() + _DIRECTORY_WAIT_SECONDS
    while time.monotonic() < deadline:
        with suppress(Unreachable):
            return await store.load()
        await asyncio.sleep(0.05)
    return await store.load()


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


@contextmanager
def _alone_at(socket: Path) -> Iterator[None]:
    try:
        socket.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock = open(f"{socket}.lock", "w")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot make the socket {socket}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise PathloomError(f"another controller is running at {socket}") from None
        if socket.exists() and not socket.is_socket():
            raise InputError(f"cannot make the socket {socket}: a file is there")
        yield


@contextmanager
def _directory(settings: Directory) -> Iterator[Address]:
    if settings.url and settings.bind_dn and settings.password_file:
        password = read_text(settings.password_file, 4096).rstrip("\r\n")
        yield Address(settings.url, settings.base, settings.bind_dn, password)
        return
    private = slapd.prepare(home() / "directory")
    # It must not outlive a controller that is killed, or the next one would start a second on its files.
    argv = ["setpriv", "--pdeathsig", "TERM", *private.argv]
    with subprocess.Popen(argv, stdin=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            yield Address(private.url, private.base, private.bind_dn, private.password_file.read_text())
        finally:
            process.terminate()
