"""Which less important flows must go for one that does not fit. Pure, and it changes nothing.

Least is judged first by the most important flow displaced, then by bandwidth, then by count.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from pathloom.control.ledger import Ledger, Plan
from pathloom.model.records import LOWEST_PRIORITY, FlowRecord
from pathloom.model.request import Path
from pathloom.routing.alternatives import alternatives
from pathloom.routing.protection import pairs
from pathloom.routing.search import Search

_SEARCHES, _PATHS, _STEPS = 100, 20, 5000  # bounds on the work: both choices are NP-hard


class Room(NamedTuple):
    path: Path
    backup: Path
    victims: list[FlowRecord]


def make_room(ledger: Ledger, plan: Plan, flow: FlowRecord, protect: bool) -> Room | None:
    if flow.priority == LOWEST_PRIORITY:
        return None
    weaker = [
        other
        for other in ledger.flows.values()
        if other.priority > flow.priority
        and other.lsp
        and other.id not in ledger.busy
        and other.id not in plan.before
        and other.ingress in ledger.health.connected  # or its filter could not be taken away
    ]
    for level in sorted({other.priority for other in weaker}, reverse=True):
        rooms = _rooms(ledger, flow, protect, [other for other in weaker if other.priority >= level])
        if best := min(rooms, key=lambda room: (*_harm(room.victims), len(room.path)), default=None):
            return best
    return None


def _rooms(ledger: Ledger, flow: FlowRecord, protect: bool, weaker: list[FlowRecord]) -> Iterator[Room]:
    network, request = ledger.network, ledger.request(flow)
    pool = [links[0] for links in network._sharing]
    users = defaultdict(list)
    for other in weaker:
        for link in ledger.load([other]):
            users[link].append(other)
    free = network.capacity - network.reserved
    freed = [sum(other.bandwidth for other in users[link]) for link in pool]
    smallest = [min((other.bandwidth for other in users[link]), default=0) for link in pool]
    offered = np.maximum(free + freed, 0)
    offered[list(network._closed)] = 0
    search = Search(network, request, offered)
    short = np.maximum(flow.bandwidth - free, 0)
    cost = np.where(short > 0, np.maximum(short, smallest), 0) + 1.0
    paths = ((path, Path()) for path in alternatives(search, cost, _SEARCHES))
    for path, backup in islice(pairs(search, cost) if protect else paths, _PATHS):
        needs = Counter({pool[link]: int(short[link]) for link in path + backup if short[link]})
        there = {other.id: other for link in needs for other in users[link]}
        yield Room(path, backup, _cover(needs, [(other, ledger.load([other])) for other in there.values()]))


def _cover(needs: Counter[int], options: list[tuple[FlowRecord, Counter[int]]]) -> list[FlowRecord]:
    """Choose flows that free what each link needs: greedily, and then by a bounded exact search."""
    options.sort(key=lambda option: (option[0].bandwidth, -option[0].priority, -option[0].filter))
    spare = sum((load for _, load in options), Counter[int]())
    best = []
    for flow, load in reversed(options):  # spare the largest that can be spared
        if all(spare[link] - load[link] >= need for link, need in needs.items()):
            spare.subtract(load)
        else:
            best.append(flow)
    alone = [[flow] for flow, load in options if not needs - load]
    best = min([best, *alone[:1]], key=_harm)
    least = _harm(best)
    stack: list[tuple[int, Counter[int], list[FlowRecord]]] = [(0, needs, [])]
    for _ in range(_STEPS):
        if not stack:
            break
        index, left, chosen = stack.pop()
        if not left:
            best, least = (chosen, _harm(chosen)) if _harm(chosen) < least else (best, least)
        elif index < len(options) and _harm(chosen)[0] + max(left.values()) <= least[0]:
            flow, load = options[index]
            stack.append((index + 1, left, chosen))
            if not left.keys().isdisjoint(load):
                stack.append((index + 1, left - load, [*chosen, flow]))
    return best


def _harm(victims: Sequence[FlowRecord]) -> tuple[int, int]:
    return sum(victim.bandwidth for victim in victims), len(victims)
