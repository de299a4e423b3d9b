"""Push and Protection entries: what the controller installed, and which of the two the device holds."""

import hmac
import logging
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Protocol

from pathloom_agent.errors import DeviceError
from pathloom_agent.failover import notices
from pathloom_agent.failover.liveness import UP, Hop
from pathloom_agent.failover.selector import Selector
from pathloom_agent.state import Journal
from pathloom_proto.entries import key
from pathloom_proto.v1.policy_pb2 import Entry, Measurements, NextHop, Operation, Protection, Push

log = logging.getLogger("pathloom")


class Device(Protocol):
    driver: str

    def snapshot(self) -> list[Entry]: ...

    def measure(self) -> Measurements: ...

    def apply(self, operations: Sequence[Operation]) -> dict[int, str]: ...


class Ingress:
    def __init__(self, device: Device, journal: Journal, hold: float, verdicts: Mapping[Hop, str]) -> None:
        self._device, self._journal, self._hold, self._verdicts = device, journal, hold, verdicts
        self.writes = 0
        self._refused: set[int] = set()
        self._unsettled: set[int] = set()  # LSPs whose choice may change with time alone
        self._selectors: dict[int, Selector] = {}
        held = {
            each.push.lsp: each for each in device.snapshot() if each.HasField("push") and not each.damaged
        }
        for entry in list(journal.entries.values()):
            if entry.HasField("protection"):
                lsp = entry.protection.lsp
                switched = held.get(lsp) == _backup(entry.protection) and self._push(lsp) is not None
                self._selectors[lsp] = Selector(hold, on_backup=switched)
        for lsp, entry in held.items():
            if not self.on_backup(lsp) and entry != self._push(lsp):
                journal.record(Operation(install=entry))

    def apply(self, operation: Operation) -> None:
        installing = operation.HasField("install")
        entry = operation.install if installing else operation.remove
        if entry.HasField("push"):
            self._change_push(entry.push.lsp, operation, installing)
        else:
            self._change_protection(entry.protection.lsp, operation, installing)

    def _change_push(self, lsp: int, operation: Operation, installing: bool) -> None:
        if installing and operation.install == self._push(lsp):
            self._write(Operation(install=self._in_use(lsp)))
            return
        self._write(operation)
        self._journal.record(operation)
        if lsp in self._selectors:  # what was known was about another path
            self._selectors[lsp] = Selector(self._hold)
            self.steer([lsp])

    def _change_protection(self, lsp: int, operation: Operation, installing: bool) -> None:
        if installing and self.on_backup(lsp):
            self._write(Operation(install=_backup(operation.install.protection)))
        elif self.on_backup(lsp):
            # Linux refuses a route through a downed interface; then `restore` does this later.
            self.writes += 1
            self._device.apply([Operation(install=self._push(lsp))])
        self._journal.record(operation)
        if installing:
            self._selectors.setdefault(lsp, Selector(self._hold))
            self.steer([lsp])
        else:
            self._selectors.pop(lsp, None)

    def hear(self, datagram: bytes) -> None:
        notice = notices.parse(datagram)
        if notice is None or notice.lsp not in self._selectors:
            return
        if hmac.compare_digest(notice.sealed(self._protection(notice.lsp).secret), datagram):
            self._selectors[notice.lsp].hear(notice, time.monotonic())
            self.steer([notice.lsp])

    def steer_all(self) -> None:
        self.steer(self._selectors)

    def steer_unsettled(self) -> None:
        lsps, self._unsettled = self._unsettled, set()
        self.steer(lsps & self._selectors.keys())

    def steer(self, lsps: Iterable[int]) -> None:
        for lsp in lsps:
            if (push := self._push(lsp)) is None:
                continue
            selector, protection = self._selectors[lsp], self._protection(lsp)
            wanted = selector.wants_backup(
                time.monotonic(),
                primary_down=self._is_down(push.push.next_hop),
                backup_down=self._is_down(protection.next_hop),
            )
            if wanted or selector.on_backup:
                self._unsettled.add(lsp)
            if wanted == selector.on_backup:
                continue
            path = "backup" if wanted else "primary"
            try:
                self._write(Operation(install=_backup(protection) if wanted else push))
            except DeviceError as error:
                if lsp not in self._refused:
                    log.warning("LSP %d cannot switch to its %s path: %s", lsp, path, error)
                self._refused.add(lsp)
            else:
                selector.on_backup = wanted
                self._refused.discard(lsp)
                log.info("LSP %d is on its %s path", lsp, path)

    def restore(self, interfaces: Collection[str]) -> None:
        """Linux deletes the IP routes through an interface that is set down, and so a `kernel` Push."""
        pushes = [
            self._in_use(each.push.lsp) for each in self._journal.entries.values() if each.HasField("push")
        ]
        again = [Operation(install=each) for each in pushes if each.push.next_hop.interface in interfaces]
        self.writes += len(again)
        for reason in set(self._device.apply(again).values()):
            log.warning("cannot restore a push: %s", reason)

    def as_installed(self, snapshot: list[Entry]) -> list[Entry]:
        """Hide the switches in the device's snapshot, but nothing else, and forget pushes that are gone."""
        present = {each.push.lsp for each in snapshot if each.HasField("push")}
        for entry in list(self._journal.entries.values()):
            if (
                entry.HasField("push")
                and entry.push.lsp not in present
                and not self.on_backup(entry.push.lsp)
            ):
                self._journal.record(Operation(remove=entry))
        return [self._as_installed(each) if each.HasField("push") else each for each in snapshot]

    def _as_installed(self, held: Entry) -> Entry:
        lsp = held.push.lsp
        if not self.on_backup(lsp):
            return held
        return Entry(push=self._journal.entries[key(held)].push, damaged=held != self._in_use(lsp))

    def _write(self, operation: Operation) -> None:
        self.writes += 1
        if failures := self._device.apply([operation]):
            raise DeviceError(failures[0])

    def _is_down(self, hop: NextHop) -> bool:
        return self._verdicts.get((hop.interface, hop.address), UP) != UP

    def on_backup(self, lsp: int) -> bool:
        return lsp in self._selectors and self._selectors[lsp].on_backup

    def _in_use(self, lsp: int) -> Entry:
        return _backup(self._protection(lsp)) if self.on_backup(lsp) else self._journal.entries["push", lsp]

    def _push(self, lsp: int) -> Entry | None:
        return self._journal.entries.get(("push", lsp))

    def _protection(self, lsp: int) -> Protection:
        return self._journal.entries["protection", lsp].protection


def _backup(protection: Protection) -> Entry:
    return Entry(push=Push(lsp=protection.lsp, out_label=protection.out_label, next_hop=protection.next_hop))
