"""A router's Guards, and when each speaks."""

import socket
from collections.abc import Callable, Mapping

from pathloom_agent.failover.liveness import UP, Hop
from pathloom_agent.failover.notices import Notice
from pathloom_proto.v1.policy_pb2 import Guard

# Seconds. Notices repeat for ever, so neither a lost one nor a restart needs a protocol of its own.
_FIRST_REPEAT, _REPEAT_BROKEN, _REPEAT_CLEAR = 0.01, 0.2, 1.0


class Guards:
    def __init__(self, router_id: str, start: int, send: Callable[[bytes, str], None]) -> None:
        self._router, self._start, self._send = socket.inet_aton(router_id), start, send
        self._serial = 0
        self._guards: dict[int, Guard] = {}
        self._told: dict[int, tuple[bool, float]] = {}  # whether broken, and when to say so again
        self.due = float("inf")

    def put(self, guard: Guard) -> None:
        self._guards[guard.in_label] = guard
        self._told.pop(guard.in_label, None)

    def discard(self, in_label: int) -> None:
        self._guards.pop(in_label, None)
        self._told.pop(in_label, None)

    def tell(self, verdicts: Mapping[Hop, str], now: float) -> None:
        """Send what is new or due. A Guard gives no all-clear before all its links are judged."""
        for label, guard in self._guards.items():
            states = {verdicts.get((link.interface, link.address)) for link in guard.links}
            broken = bool(states - {UP, None})
            told, due = self._told.get(label, (None, now))
            if None in states and not broken:
                self._told.pop(label, None)
            elif broken != told or now >= due:
                self._serial += 1
                notice = Notice(
                    guard.lsp, self._router, label, guard.backup, broken, self._start, self._serial
                )
                self._send(notice.sealed(guard.secret), guard.ingress)
                pause = (_REPEAT_BROKEN if told else _FIRST_REPEAT) if broken else _REPEAT_CLEAR
                # On a grid, so that a router wakes once for all its Guards and not once for each.
                self._told[label] = broken, (round(now / pause) + 1) * pause
        self.due = min((due for _, due in self._told.values()), default=float("inf"))
