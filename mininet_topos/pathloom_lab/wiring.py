"""Groups a topology's directed links into cables and shared segments, and refuses what cannot be built."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address

from pathloom.errors import InputError
from pathloom.model.names import natural
from pathloom.model.topology import Link, Topology

BACKBONE = "0.0.0.0"
MAX_ROUTERS = 1000  # the management bridge has at most 1,023 ports
MAX_COST = 65535


@dataclass(frozen=True)
class Wire:
    """A cable between two routers, or a shared segment: the links that leave each router over it."""

    area: str
    shared: bool
    ends: dict[str, list[Link]]


def wires(topology: Topology) -> list[Wire]:
    """Return the wires in the order of their first links."""
    routers = [node.name for node in topology.nodes]
    if not 2 <= len(routers) <= MAX_ROUTERS:
        raise InputError(f"a lab needs from 2 to {MAX_ROUTERS} routers, not {len(routers)}")
    groups: dict[object, list[Link]] = defaultdict(list)
    parallels: dict[tuple[str, str, str], int] = defaultdict(int)
    for link in topology.links:
        if link.cost is not None and not 1 <= link.cost <= MAX_COST:
            raise InputError(f"link {link.id}: an OSPF cost is from 1 to {MAX_COST}, not {link.cost}")
        if link.segment is not None:
            groups[link.segment].append(link)
        else:  # the nth link one way shares its cable with the nth link back
            direction = (link.source, link.target, _area(link))
            parallels[direction] += 1
            groups[frozenset(direction[:2]), direction[2], parallels[direction]].append(link)
    found = [_wire(links) for links in groups.values()]
    first, *others = _islands(found, routers)
    if others:
        raise InputError(
            f"the topology is not connected: no path joins {_first(first)} and {_first(others[0])}"
        )
    _check_areas(found)
    return found


def _area(link: Link) -> str:
    try:
        return str(IPv4Address(int(link.area) if link.area.isdigit() else link.area))
    except ValueError:
        raise InputError(f"link {link.id}: {link.area!r} is not an OSPF area, such as 0.0.0.1") from None


def _wire(links: list[Link]) -> Wire:
    first = links[0]
    ends: dict[str, list[Link]] = {end: [] for link in links for end in (link.source, link.target)}
    for link in links:
        ends[link.source].append(link)
    if first.segment is not None:
        _check_segment(f"segment {first.segment!r}", ends)
    elif len(links) == 1:
        area = "" if _area(first) == BACKBONE else f" in area {_area(first)}"
        raise InputError(
            f"link {first.id} is one-way, and OSPF needs both directions: "
            f"add one from {first.target} to {first.source}{area}"
        )
    return Wire(_area(first), first.segment is not None, ends)


def _check_segment(place: str, ends: dict[str, list[Link]]) -> None:
    if len({_area(link) for links in ends.values() for link in links}) > 1:
        raise InputError(f"{place} lies in more than one OSPF area")
    for router, links in ends.items():
        targets = {link.target for link in links}
        if absent := ends.keys() - targets - {router}:
            raise InputError(f"{place} joins all its routers, but has no link {router} → {_first(absent)}")
        if len(targets) < len(links):
            raise InputError(f"{place} has two links from {router} to the same router")
        if len({(link.capacity_bps, link.cost) for link in links}) > 1:
            raise InputError(
                f"{place}: the links from {router} share one interface, so need one capacity and cost"
            )


def _check_areas(found: list[Wire]) -> None:
    """OSPF routes between areas only by way of one unbroken backbone (RFC 2328, section 3.1)."""
    areas = sorted({wire.area for wire in found}, key=natural)
    if len(areas) == 1:
        return
    pieces = {area: _islands([wire for wire in found if wire.area == area], ()) for area in areas}
    backbone, *others = pieces.get(BACKBONE) or [set()]
    if others:
        raise InputError(
            f"OSPF area {BACKBONE} is split: no path in it joins {_first(backbone)} and {_first(others[0])}"
        )
    for area in areas:
        for piece in pieces[area]:
            if not piece & backbone:
                raise InputError(f"OSPF area {area} (at {_first(piece)}) has no router in area {BACKBONE}")


def _islands(found: Iterable[Wire], routers: Iterable[str]) -> list[set[str]]:
    islands = [{router} for router in routers]
    for wire in found:
        joined = set(wire.ends).union(*(island for island in islands if not island.isdisjoint(wire.ends)))
        islands = [island for island in islands if island.isdisjoint(joined)] + [joined]
    return sorted(islands, key=lambda island: natural(_first(island)))


def _first(routers: Iterable[str]) -> str:
    return min(routers, key=natural)
