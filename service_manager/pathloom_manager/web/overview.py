"""What the page shows apart from its tables: the routers, each link's loads, and the latest events."""

from dataclasses import dataclass
from typing import Any

from pathloom.client import Client
from pathloom.errors import PathloomError
from pathloom.results import Event, LinkState, Loads, Status
from pathloom_manager.web.places import places

_EVENTS = 200
_LONGEST_SECONDS = 15.0  # a mean over more than this is not the load of now


@dataclass(frozen=True)
class Rates:
    sent_bps: float
    dropped_bps: float


@dataclass(frozen=True)
class Overview:
    status: Status
    links: list[LinkState]
    rates: dict[str, Rates]
    page: dict[str, Any]  # all this, as the page takes it


class Observer:
    """Remembers what it read last, from which come the rates and the new events."""

    def __init__(self) -> None:
        self._loads: Loads | None = None
        self._epoch = 0
        self._events: list[Event] = []

    def read(self, client: Client) -> Overview:
        before, self._loads = self._loads, None
        status = client.status()
        if status.role != "leader":
            raise PathloomError("only a standby answers, and it has not taken over")
        links = client.links()
        self._loads = client.loads()
        rates = _rates(before, self._loads) if before and status.epoch == self._epoch else {}
        self._epoch = status.epoch
        self._read_events(client)
        # Discovery may have added a router between two of the calls.
        names = {router.name for router in status.routers}
        links = [link for link in links if link.source in names and link.target in names]
        # The counters of a router whose agent is away stand still, which is not a load of 0.
        heard = {router.name for router in status.routers if router.connected}
        rates = {link.id: rates[link.id] for link in links if link.id in rates and link.source in heard}
        at = places(status.routers, links)
        page = {
            "algorithm": status.algorithm,
            "flows": status.flows,
            "routers": [vars(router) | {"at": at[router.name]} for router in status.routers],
            "links": [vars(link) | (vars(rates[link.id]) if link.id in rates else {}) for link in links],
            "events": [vars(event) for event in self._events],
        }
        return Overview(status, links, rates, page)

    def _read_events(self, client: Client) -> None:
        """Ask for the last event again: a controller that lacks it may have begun to count anew."""
        found = list(client.events(after=max(0, self._events[-1].number - 1))) if self._events else []
        if not found or found[0] != self._events[-1]:
            found = list(client.events())
        self._events = list(dict.fromkeys([*self._events, *found]))[-_EVENTS:]


def _rates(before: Loads, after: Loads) -> dict[str, Rates]:
    seconds = after.time_s - before.time_s
    if not 0 < seconds <= _LONGEST_SECONDS:
        return {}
    earlier = {link.id: link for link in before.links}
    return {
        link.id: Rates(
            8 * (link.sent_bytes - old.sent_bytes) / seconds,
            8 * max(0, link.dropped_bytes - old.dropped_bytes) / seconds,
        )
        for link in after.links
        if (old := earlier.get(link.id)) and link.sent_bytes >= old.sent_bytes
    }
