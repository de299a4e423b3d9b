"""Finds the flow whose filter overlaps a new one, without looking at the others."""

from collections import defaultdict
from collections.abc import Iterator
from ipaddress import IPv4Network

from pathloom.model.records import FlowRecord, Match

_SOME = -1  # stands for every port, in the keys that a filter with no port looks up

_Key = tuple[str, str, int, int]


class Filters:
    """Filters between different edges cannot overlap, so they are indexed by edges and ports."""

    def __init__(self) -> None:
        self._index: defaultdict[_Key, dict[int, tuple[str, Match]]] = defaultdict(dict)

    def add(self, flow: FlowRecord) -> None:
        for key in _keys(flow):
            self._index[key][flow.filter] = flow.id, flow.match

    def remove(self, flow: FlowRecord) -> None:
        for key in _keys(flow):
            del self._index[key][flow.filter]
            if not self._index[key]:
                del self._index[key]

    def overlapping(self, flow: FlowRecord) -> str | None:
        """Return the id of a flow that would match some of this one's packets."""
        new = flow.match
        for source_port in (new.source_port, 0) if new.source_port else (_SOME,):
            for port in (new.port, 0) if new.port else (_SOME,):
                for name, old in self._index.get((flow.ingress, flow.egress, source_port, port), {}).values():
                    if (
                        (not old.protocol or not new.protocol or old.protocol == new.protocol)
                        and _meet(old.source, new.source)
                        and _meet(old.target, new.target)
                    ):
                        return name
        return None


def _keys(flow: FlowRecord) -> Iterator[_Key]:
    for source_port in (flow.match.source_port, _SOME):
        for port in (flow.match.port, _SOME):
            yield flow.ingress, flow.egress, source_port, port


def _meet(one: str, other: str) -> bool:
    if one == other or (one.endswith("/32") and other.endswith("/32")):
        return one == other
    return IPv4Network(one).overlaps(IPv4Network(other))
