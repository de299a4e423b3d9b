"""Links from the neighbour tables, for routers that cut their LSAs short, as Juniper's and H3C's do."""

from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address, IPv4Network

from pathloom.discovery.findings import Adjacency, Neighbour, Port, Router, RouterId, distance

_TWO_WAY, _FULL = 4, 8  # ospfNbrState


def adjacencies(router: Router, answered: Mapping[RouterId, Router]) -> Iterator[Adjacency]:
    """Yield a router's links, and the way back from each neighbour that cannot tell of it."""
    for port, neighbours in _by_port(router).items():
        interface = router.ospf_interfaces[port]
        # On a shared segment, only adjacencies with the designated routers go beyond two-way.
        if not any(neighbour.state == _FULL for neighbour in neighbours):
            continue
        up = [n for n in neighbours if n.state in (_TWO_WAY, _FULL) and n.router != router.id]
        segment = _segment(router, port, up) if len(up) > 1 else None
        for neighbour in up:
            far = neighbour.address if isinstance(port, IPv4Address) else None
            peer = answered.get(neighbour.router)
            if peer is None or not peer.ospf_interfaces:
                yield Adjacency(neighbour.router, router.id, interface.area, None, far, port, segment)
            elif not _sees(peer, router.id, port):
                continue
            yield Adjacency(router.id, neighbour.router, interface.area, interface.cost, port, far, segment)


def port_toward(router: Router, neighbour: Neighbour) -> Port | None:
    """Return the interface that a neighbour is on, which the MIB does not say for a numbered one."""
    if neighbour.index:
        return neighbour.index if neighbour.index in router.ospf_interfaces else None

    def remoteness(port: IPv4Address) -> tuple[bool, int]:
        own = router.addresses.get(port)
        return not (own and neighbour.address in own.network), distance(port, neighbour.address)

    numbered = (port for port in router.ospf_interfaces if isinstance(port, IPv4Address))
    return min(numbered, key=remoteness, default=None)


def _by_port(router: Router) -> dict[Port, list[Neighbour]]:
    grouped: dict[Port, list[Neighbour]] = {}
    for neighbour in router.neighbours:
        if (port := port_toward(router, neighbour)) is not None:
            grouped.setdefault(port, []).append(neighbour)
    return grouped


def _sees(peer: Router, router: RouterId, port: Port) -> bool:
    return any(
        neighbour.router == router
        and neighbour.state in (_TWO_WAY, _FULL)
        and (isinstance(port, int) or neighbour.address == port)
        for neighbour in peer.neighbours
    )


def _segment(router: Router, port: Port, neighbours: list[Neighbour]) -> str:
    """Name a segment by its subnet or, with no mask to go by, the least one that holds its routers."""
    if isinstance(port, IPv4Address) and port in router.addresses:
        return str(router.addresses[port].network)
    spread = max(distance(port, neighbour.address) for neighbour in neighbours)
    return str(IPv4Network((int(port), 32 - spread.bit_length()), strict=False))
