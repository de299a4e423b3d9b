"""The layer between the PEP and the device, and the thread that watches links and notices.

The lock covers this package's state and each write of a Push, one at a time. The device's other work
runs outside it, so that a switch never waits for a long Decision or a Snapshot.
"""

import contextlib
import itertools
import select
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from pathloom_agent.config import Config
from pathloom_agent.errors import DeviceError
from pathloom_agent.failover import notices
from pathloom_agent.failover.carrier import Carrier
from pathloom_agent.failover.guards import Guards
from pathloom_agent.failover.ingress import Device, Ingress
from pathloom_agent.failover.liveness import UP, Hop
from pathloom_agent.failover.neighbours import Neighbours
from pathloom_agent.failover.probes import listening_socket
from pathloom_agent.failover.validation import validate
from pathloom_agent.state import Journal, Number
from pathloom_proto.v1.policy_pb2 import Entry, Links, Measurements, Operation

_KINDS = ("push", "protection", "neighbour", "guard")
_NOTICES_PER_TURN = 256


class Failover:
    def __init__(self, config: Config, device: Device) -> None:
        self.driver = device.driver
        self._config, self._device = config, device
        self._lock, self._turnstile = threading.Lock(), threading.Lock()
        self._listener: Callable[[Links], None] = lambda _: None
        self._socket = listening_socket(notices.PORT)
        self._carrier = Carrier(config.interfaces)
        self._journal = Journal(config.state_dir / "entries")
        start = Number(config.state_dir / "start")
        start.set(
            max(start.value + 1, time.time_ns())
        )  # rises even if the file is lost or the clock set back
        self._neighbours = Neighbours(config.timing)
        self._guards = Guards(config.router_id, start.value, self._send)
        self._ingress = Ingress(device, self._journal, config.timing.hold, self._neighbours.verdicts)
        for entry in self._journal.entries.values():
            self._watch(entry, wanted=True)

    def report_links_to(self, listener: Callable[[Links], None]) -> None:
        """Call it now, and at each change, in place of the last listener."""
        with self._turn():
            self._listener = listener
            listener(self._neighbours.report())

    def broken_links(self) -> list[Hop]:
        with self._turn():
            return [hop for hop, verdict in self._neighbours.verdicts.items() if verdict != UP]

    def on_backup(self, lsp: int) -> bool:
        with self._turn():
            return self._ingress.on_backup(lsp)

    def apply(self, operations: Sequence[Operation]) -> dict[int, str]:
        failures: dict[int, str] = {}
        runs = itertools.groupby(enumerate(operations), lambda item: _kind(item[1]) in _KINDS)
        for ours, run in runs:
            indexes, batch = zip(*run, strict=True)
            failed = self._apply_own(batch) if ours else self._device.apply(batch)
            failures |= {indexes[index]: reason for index, reason in failed.items()}
        return failures

    def snapshot(self) -> list[Entry]:
        with self._turn():
            writes = self._ingress.writes
        held = self._device.snapshot()
        with self._turn():
            if writes != self._ingress.writes:  # a switch overtook the reading
                held = self._device.snapshot()
            own = [entry for entry in self._journal.entries.values() if not entry.HasField("push")]
            return self._ingress.as_installed(held) + own

    def measure(self) -> Measurements:
        return self._device.measure()

    def watch(self) -> None:
        """Run for ever. Answers to probes wait in their sockets, so an idle router wakes once a round."""
        interval = self._config.timing.probe_interval
        sockets = [self._carrier.socket, self._socket]
        round_due = time.monotonic()
        while True:
            pause = min(round_due, self._guards.due) - time.monotonic()
            ready = select.select(sockets, [], [], max(pause, 0))[0]
            with self._turn():
                if self._carrier.socket in ready:
                    self._read_carrier()
                if self._socket in ready:
                    self._read_notices()
                if (now := time.monotonic()) >= round_due:
                    self._neighbours.probe(self._carrier.absent, late=now - round_due > interval)
                    round_due = time.monotonic() + interval  # never catch up: each probe gets its full time
                    self._spread_verdicts()
                    self._ingress.steer_unsettled()
                    self._guards.tell(self._neighbours.verdicts, now)
                elif now >= self._guards.due:
                    self._guards.tell(self._neighbours.verdicts, now)

    def _apply_own(self, operations: Sequence[Operation]) -> dict[int, str]:
        failures: dict[int, str] = {}
        for index, operation in enumerate(operations):
            installing = operation.HasField("install")
            try:
                if installing:
                    validate(operation.install, self._config.interfaces)
                with self._turn():
                    if _kind(operation) in ("push", "protection"):
                        self._ingress.apply(operation)
                    else:
                        self._journal.record(operation)
                        self._watch(operation.install if installing else operation.remove, wanted=installing)
            except DeviceError as error:
                failures[index] = str(error)
        return failures

    def _watch(self, entry: Entry, *, wanted: bool) -> None:
        if entry.HasField("neighbour"):
            hop = entry.neighbour.interface, entry.neighbour.address
            (self._neighbours.put if wanted else self._neighbours.discard)(hop)
        elif entry.HasField("guard") and wanted:
            self._guards.put(self._journal.entries["guard", entry.guard.in_label].guard)
        elif entry.HasField("guard"):
            self._guards.discard(entry.guard.in_label)

    def _read_carrier(self) -> None:
        lost = self._carrier.read()
        self._neighbours.lose_carrier(lost)
        self._spread_verdicts()
        if returned := lost - self._carrier.absent:
            self._ingress.restore(returned)

    def _read_notices(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(_NOTICES_PER_TURN):
                self._ingress.hear(self._socket.recv(notices.SIZE + 1))

    def _spread_verdicts(self) -> None:
        if self._neighbours.update_verdicts():
            self._guards.tell(self._neighbours.verdicts, time.monotonic())
            self._ingress.steer_all()
            self._listener(self._neighbours.report())

    def _send(self, datagram: bytes, router_id: str) -> None:
        with contextlib.suppress(OSError):  # it will be repeated
            self._socket.sendto(datagram, (router_id, notices.PORT))

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Python's locks are unfair: without the turnstile, a busy thread could keep the other out."""
        with self._turnstile:
            self._lock.acquire()
        try:
            yield
        finally:
            self._lock.release()


def _kind(operation: Operation) -> str | None:
    return (operation.install if operation.HasField("install") else operation.remove).WhichOneof("kind")
