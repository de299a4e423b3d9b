"""A controller in a few lines, for tests that need no lab."""

from dataclasses import fields
from types import SimpleNamespace

from pathloom.errors import InputError
from pathloom.results import Audit, Flow, LinkState, Lsp, RouterState, Status


class OneLink:
    """Stands in for `Client`: two edges, and a link of 1 Mbit/s from the first to the second."""

    def __init__(self, source="a", target="b"):
        self.ends, self.link = (source, target), f"{source}-{target}"
        self.held, self.calls, self.problems = {}, [], ()
        self.before = SimpleNamespace(add=lambda: None, remove=lambda: None)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    @property
    def reserved(self):
        return sum(flow.bandwidth_bps for flow in self.held.values())

    def add_flow(self, source, target, bandwidth, *, id=None, protocol=None, port=None, **_):
        self.before.add()
        self.calls.append(("add", id))
        fits = self.reserved + bandwidth <= 1_000_000
        known = {"id": id, "source": source, "target": target, "bandwidth_bps": bandwidth, "admitted": fits}
        known |= {"protocol": protocol, "port": port, "path": (), "links": ()}
        if fits:
            known |= {"state": "up", "lsp": 1, "path": self.ends, "links": (self.link,)}
        else:
            known |= {"state": "rejected", "reason": f"{self.link} is full"}
        flow = Flow(**{field.name: known.get(field.name) for field in fields(Flow)})
        if fits:
            self.held[id] = flow
        return flow

    def remove_flow(self, id):
        self.before.remove()
        if id not in self.held:
            raise InputError(f"there is no flow {id!r}")
        self.calls.append(("remove", id))
        return self.held.pop(id)

    def flows(self):
        return list(self.held.values())

    def lsps(self):
        route = {"path": self.ends, "links": (self.link,), "labels": (16,)}
        route |= {"backup_path": (), "backup_links": (), "backup_labels": ()}
        return [Lsp(id=1, flows=len(self.held), bandwidth_bps=self.reserved, **route)] if self.held else []

    def links(self):
        rates = {"capacity_bps": 10**6, "reserved_bps": self.reserved, "residual_bps": 10**6 - self.reserved}
        rates |= {"drained": False, "subscription": 1.0, "bookable_bps": 10**6}
        source, target = self.ends
        return [
            LinkState(id=self.link, source=source, target=target, up=True, delay_ms=0, interface="", **rates)
        ]

    def status(self):
        routers = (
            RouterState(name=n, router_id="", edge=True, connected=True, driver=None) for n in self.ends
        )
        counts = {"links": 1, "lsps": 0, "flows": len(self.held)}
        return Status(algorithm="one-link", routers=tuple(routers), role="leader", epoch=1, **counts)

    def audit(self):
        return Audit(consistent=not self.problems, problems=self.problems)
