"""From the names in a scenario to routers and links of its topology."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from pathloom.errors import InputError
from pathloom.model.names import unknown
from pathloom.model.topology import Topology


def check_router(topology: Topology, name: str) -> None:
    if name not in (names := [node.name for node in topology.nodes]):
        raise unknown("router", name, names)


def check_joined(topology: Topology, source: str, target: str) -> None:
    if source == target:
        raise InputError(f"{source!r} is both the source and the target")
    onward = defaultdict(list)
    for link in topology.links:
        onward[link.source].append(link.target)
    waiting = [source]
    while waiting:
        if (router := waiting.pop()) == target:
            return
        waiting += onward.pop(router, ())
    raise InputError(f"no path leads from {source} to {target}")


def path(topology: Topology, names: Sequence[str], ends: tuple[str, str] | None = None) -> tuple[int, ...]:
    """Return the links through these routers, by the first of any parallel ones; or those with these ids."""
    links = topology.links
    ids = {link.id: index for index, link in enumerate(links)}
    if names and ids.keys() >= set(names):
        found = [ids[name] for name in names]
    else:
        for name in names:
            check_router(topology, name)
        found = [_between(topology, *pair)[0] for pair in pairwise(names)]
    if not found:
        raise InputError("a path needs at least two routers")
    for before, after in pairwise(links[index] for index in found):
        if before.target != after.source:
            raise InputError(f"link {after.id} does not start where {before.id} ends")
    routers = [links[found[0]].source, *(links[index].target for index in found)]
    if len(set(routers)) < len(routers):
        raise InputError(f"the path passes {max(routers, key=routers.count)} twice")
    if ends and ends != (routers[0], routers[-1]):
        raise InputError(f"the path must lead from {ends[0]} to {ends[1]}")
    return tuple(found)


def cable(topology: Topology, names: Sequence[str]) -> tuple[int, ...]:
    """Return every link between two routers, both ways; or the one link with an id."""
    if len(names) == 1:
        if names[0] not in (ids := [link.id for link in topology.links]):
            raise unknown("link", names[0], ids)
        return (ids.index(names[0]),)
    if len(names) != 2:
        raise InputError('name two routers, as in link = ["a", "b"], or give a link\'s id')
    for name in names:
        check_router(topology, name)
    found = [index for index, link in enumerate(topology.links) if {link.source, link.target} == set(names)]
    if not found:
        raise InputError(f"no link joins {names[0]} and {names[1]}")
    return tuple(found)


def _between(topology: Topology, source: str, target: str) -> list[int]:
    ends = enumerate((link.source, link.target) for link in topology.links)
    if not (found := [index for index, pair in ends if pair == (source, target)]):
        raise InputError(f"no link leads from {source} to {target}")
    return found
