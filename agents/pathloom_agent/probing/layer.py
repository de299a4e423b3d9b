"""The layer above the device that probes its lanes, and the thread that sends and answers probes."""

import math
import os
import select
import threading
import time
from collections.abc import Sequence

from pathloom_agent.device.router import Router
from pathloom_agent.probing.responder import Responder
from pathloom_agent.probing.sender import Sender
from pathloom_proto.v1.policy_pb2 import Entry, Measurements, Operation


class Probing:
    def __init__(self, router_id: str, device: Router) -> None:
        self.driver = device.driver
        self._device = device
        self.responder, self._sender = Responder(), Sender(router_id)
        self._lock = threading.Lock()  # over the sender
        self._bell = os.eventfd(0)
        self._follow()

    def apply(self, operations: Sequence[Operation]) -> dict[int, str]:
        failures = self._device.apply(operations)
        if any(each.install.HasField("lane") or each.remove.HasField("lane") for each in operations):
            self._follow()
        return failures

    def snapshot(self) -> list[Entry]:
        entries = self._device.snapshot()
        self._follow()
        return entries

    def measure(self) -> Measurements:
        measured = self._device.measure()
        with self._lock:
            self._sender.collect()
            for lane in measured.lanes:
                if probed := self._sender.counters.get(lane.lsp):
                    lane.MergeFrom(probed)
        return measured

    def watch(self) -> None:
        """Run for ever. Without probes to send or to answer, it never wakes."""
        while True:
            self.turn()

    def turn(self, longest: float = math.inf) -> None:
        with self._lock:
            self._sender.send_due()
            pause = min(longest, max(self._sender.due - time.monotonic(), 0))
        waited = [self._bell, self.responder.socket.fileno()]
        ready = select.select(waited, [], [], None if pause == math.inf else pause)[0]
        if self._bell in ready:
            os.eventfd_read(self._bell)
        if self.responder.socket.fileno() in ready:
            self.responder.answer()

    def close(self) -> None:
        self.responder.socket.close()
        self._sender.socket.close()
        os.close(self._bell)

    def _follow(self) -> None:
        with self._lock:
            before = self._sender.due
            self._sender.follow(self._device.lanes)
            if self._sender.due < before:
                os.eventfd_write(self._bell, 1)
