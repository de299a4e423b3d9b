"""Runs a controller from its config file until it is told to stop."""

import asyncio
import fcntl
import logging
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager, suppress
from pathlib import Path

from pathloom.control.config import Config, Directory
from pathloom.control.controller import Controller
from pathloom.control.servers import Servers
from pathloom.directory import slapd
from pathloom.directory.connection import Address, Connection, Unreachable
from pathloom.directory.entries import Record
from pathloom.directory.store import Store
from pathloom.discovery.discover import discover
from pathloom.errors import InputError, PathloomError
from pathloom.formats.files import read_text
from pathloom.formats.toml import load_toml
from pathloom.home import home
from pathloom.routing.registry import find
from pathloom.routing.warm import warm

log = logging.getLogger(__name__)

_DIRECTORY_WAIT_SECONDS = 5.0  # a directory that starts with the controller may be a little later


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
    asyncio.run(_serve(config, Servers(config)))


async def _serve(config: Config, servers: Servers) -> None:
    socket = servers.socket
    async with AsyncExitStack() as stack:
        stack.enter_context(_alone_at(socket))
        address = stack.enter_context(_directory(config.directory))
        warm(config.algorithm)
        store = Store(lambda: Connection(address))
        stack.callback(store.close)
        controller = servers.controller = Controller(
            config, store, await _load(store), time.time_ns() // 10**6
        )
        await stack.enter_async_context(servers)
        log.info(
            "serving %d flows at %s, routing with %s", len(controller.ledger.flows), socket, config.algorithm
        )

        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        running = controller.run(lambda router: discover(router, config.discovery))
        duties = [asyncio.create_task(duty) for duty in (stop.wait(), store.keep(), running)]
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
