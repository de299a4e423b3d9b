"""Asks the waves for a tree, checks it, and asks again until one fits, live and offline alike."""

from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass

from pathloom.errors import InputError, PathloomError
from pathloom.model.units import format_rate
from pathloom.routing.network import Network
from pathloom_agent.waves.wave import MOST_SOURCES, Link, Node

_MOST_SEARCHES = 16
_LONGEST_DELAY_US = 2**40


class NoTree(PathloomError):
    """A rejection. Without `source`, the rest may have a tree."""

    def __init__(self, source: str, reason: str) -> None:
        super().__init__(reason)
        self.source = source


@dataclass(frozen=True)
class TreeRequest:
    root: str
    sources: tuple[str, ...]
    bandwidth: int = 1  # of each source
    max_delay: float | None = None  # in ms, for each source

    def __post_init__(self) -> None:
        if self.root in self.sources:
            raise InputError(f"{self.root} is the root, so it cannot be a source")
        if twice := [name for name, count in Counter(self.sources).items() if count > 1]:
            raise InputError(f"{twice[0]} is named twice as a source")
        if len(self.sources) > MOST_SOURCES:
            raise InputError(f"a tree can have at most {MOST_SOURCES} sources, not {len(self.sources)}")


@dataclass(frozen=True)
class Tree:
    paths: Mapping[str, tuple[int, ...]]  # the links from each source to the root

    @property
    def sources_behind(self) -> Counter[int]:
        """By link."""
        return Counter(link for path in self.paths.values() for link in path)


@dataclass(frozen=True)
class Search:
    """What the waves of one session are to go by."""

    network: Network
    request: TreeRequest
    rooms: Sequence[int]  # for how many sources, by link
    by_delay: bool

    def link(self, index: int) -> Link:
        return Link(_microseconds(self.network.delay.item(index)), self.rooms[index])

    def node(self, name: str, links: tuple[Link, ...]) -> Node:
        sources, bound = self.request.sources, self.request.max_delay
        source = sources.index(name) if name in sources else None
        return Node(links, source, None if bound is None else _microseconds(bound), self.by_delay)


Parents = Mapping[str, int]  # the link that each router in the tree has chosen


def searches(
    network: Network, request: TreeRequest, residual: Callable[[], Sequence[int]]
) -> Generator[Search, Parents, Tree]:
    """Yield each search to run, and take its outcome. The tree fits what `residual` gives at the end."""
    full: dict[int, NoTree] = {}
    by_delay, count = False, len(request.sources)
    for _ in range(_MOST_SEARCHES):
        free = enumerate(residual())
        rooms = [0 if link in full else min(int(rate) // request.bandwidth, count) for link, rate in free]
        parents = yield Search(network, request, rooms, by_delay)
        if lost := [source for source in request.sources if source not in parents]:
            raise next(iter(full.values()), None) or _unreachable(network, request, lost[0])
        tree = Tree({source: _follow(network, parents, source, request.root) for source in request.sources})
        if late := _too_slow(network, request, tree):
            if by_delay:
                raise next(iter(full.values()), late)
            by_delay = True  # then no source could be faster, so a refusal is right
        elif overfull := _overfull(network, request, tree, residual()):
            full |= overfull
        else:
            return tree
    raise next(iter(full.values()))


def _follow(network: Network, parents: Parents, source: str, root: str) -> tuple[int, ...]:
    path: list[int] = []
    at = source
    while at != root:
        if at not in parents or network.links[parents[at]].source != at or len(path) > len(parents):
            raise PathloomError(f"the routers' choices do not lead from {source} to {root}")
        path.append(parents[at])
        at = network.links[path[-1]].target
    return tuple(path)


def _unreachable(network: Network, request: TreeRequest, source: str) -> NoTree:
    closed = list(dict.fromkeys(network._closed.values()))
    also = f" ({'; '.join(closed[:3])})" if closed else ""
    rate = f" has room for {format_rate(request.bandwidth)}" if request.bandwidth > 1 else " exists"
    return NoTree(source, f"no path from {source} to {request.root}{rate}{also}")


def _too_slow(network: Network, request: TreeRequest, tree: Tree) -> NoTree | None:
    for source, path in tree.paths.items() if request.max_delay is not None else ():
        delay = sum(_microseconds(network.delay.item(link)) for link in path)
        if request.max_delay is not None and delay > _microseconds(request.max_delay):
            reason = f"the fastest path from {source} with room takes {delay / 1000:g} ms"
            return NoTree(source, f"{reason}, over the bound of {request.max_delay:g} ms")
    return None


def _overfull(
    network: Network, request: TreeRequest, tree: Tree, residual: Sequence[int]
) -> dict[int, NoTree]:
    found = {}
    for link, count in tree.sources_behind.items():
        if count * request.bandwidth > residual[link]:
            last = [source for source, path in tree.paths.items() if link in path][-1]
            found[link] = NoTree(
                last,
                f"link {network.links[link].id} has {format_rate(int(residual[link]))} left, but the {count} "
                f"sources behind it need {format_rate(count * request.bandwidth)}, and no tree goes round it",
            )
    return found


def _microseconds(milliseconds: float) -> int:
    return round(min(milliseconds * 1000, _LONGEST_DELAY_US))
