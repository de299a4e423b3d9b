"""Moves tried out on a network's bookings, to see what they do to its prices."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pathloom.errors import InputError
from pathloom.model.request import Path
from pathloom.routing.kernel.graph import Floats
from pathloom.routing.kernel.savings import savings
from pathloom.routing.moves import MOST_MOVES, FlowsOn, Held, Move, Rearrangement, pooled
from pathloom.routing.network import Network
from pathloom.routing.prices import prices_of
from pathloom.routing.search import Search, SearchLimit

_TRIES = 4  # flows that are searched for in vain before the rest are given up
_ANY = -1e300  # less than any saving, but more than that of a flow with no other path


class Trial:
    """Makes way for `bandwidth` on `path`. `saved` sums each move's rate times its fall in price."""

    def __init__(self, network: Network, flows_on: FlowsOn, path: Path, bandwidth: int) -> None:
        self.moves: list[Move] = []
        self.saved = 0.0
        self._network, self._flows_on, self._path, self._bandwidth = network, flows_on, path, bandwidth
        self._prices = prices_of(network)
        self._during = network.residual.copy()  # what is free while the moved flows hold both their paths
        self._after = network.capacity - network.reserved  # and once they have left, and the request is in
        self._after[self._pooled(path)] -= bandwidth

    def clear(self) -> int | None:
        """Move flows until the request fits, at any price. Return a link that stays too full, if one does."""
        while self._after.item(link := min(self._path, key=self._after.item)) < 0:
            left, options = MOST_MOVES - len(self.moves), []
            lack = -self._after.item(link)
            flows = self._flows(self._network._sharing[link]) if left else []
            # One flow that is large enough keeps the other moves for other links.
            for least in dict.fromkeys([lack, lack / max(left, 1)]):
                large = [flow for flow in flows if flow.request.bandwidth >= least]
                if options := [
                    each for flow in self._ranked(large, link, _ANY) if (each := self._route(flow))
                ]:
                    break
            if not options:
                return link
            saving, move = max(options, key=lambda option: option[0])
            self.make(move, saving)
        return None

    def relieve(self, least: float) -> None:
        """With the request booked, move flows off its links for as long as each saves `least`."""
        if len(self.moves) == MOST_MOVES:
            return
        self._network._add(self._path, self._bandwidth)
        try:
            for flow in self._ranked(self._flows(self._path), -1, least, _TRIES + MOST_MOVES):
                option = self._route(flow)
                if option and option[0] >= least and self._frees(option[1]):
                    self.make(option[1], option[0])
                    if len(self.moves) == MOST_MOVES:
                        break
        finally:
            self._network._add(self._path, -self._bandwidth)

    def make(self, move: Move, saving: float = 0.0) -> None:
        rate, old, new = move.flow.request.bandwidth, self._pooled(move.flow.path), self._pooled(move.path)
        for link in old:
            self._after[link] += rate
        for link in new:
            self._after[link] -= rate
            if link not in old:
                self._during[link] -= rate
        self._network._add(move.flow.path, -rate)
        self._network._add(move.path, rate)
        self.moves.append(move)
        self.saved += saving

    def undo(self) -> None:
        for flow, path in self.moves:
            self._network._add(path, -flow.request.bandwidth)
            self._network._add(flow.path, flow.request.bandwidth)

    def _flows(self, links: Sequence[int]) -> list[Held]:
        found: dict[int, Held] = {}
        for link in links:
            found.update(self._flows_on(link))
        for move in self.moves:
            found.pop(move.flow.number, None)
        return [found[number] for number in sorted(found)]

    def _ranked(self, flows: list[Held], leave: int, least: float, most: int = _TRIES) -> list[Held]:
        """The flows that seem to save most, best first."""
        if not flows:
            return []
        packed = np.frombuffer(bytearray().join([flow.packed for flow in flows]), np.int64)
        room, out = np.minimum(self._during, self._after), np.empty(len(flows))
        savings(self._network._graph, room, self._prices.cost(self._bandwidth), packed, leave, least, out)
        return [flows[at] for at in (-out).argsort(kind="stable")[:most].tolist() if out.item(at) >= least]

    def _route(self, flow: Held) -> tuple[float, Move] | None:
        """Return a flow's cheapest path within its bounds, and what it saves there."""
        network, rate = self._network, flow.request.bandwidth
        room = np.minimum(self._during, self._after)
        for link in self._pooled(flow.path):
            if link not in network._closed:
                room[link] = rate if self._after.item(link) >= 0 else 0
        network._add(flow.path, -rate)
        cost = self._prices.cost(rate)
        network._add(flow.path, rate)
        try:
            path = Search(network, flow.request, room).cheapest(cost)
        except (SearchLimit, InputError):  # its constraints may name what the map no longer has
            return None
        return (rate * (price_of(cost, flow.path) - price_of(cost, path)), Move(flow, path)) if path else None

    def _frees(self, move: Move) -> bool:
        return not set(move.flow.path).difference(move.path).isdisjoint(self._path)

    def _pooled(self, path: Path) -> list[int]:
        return pooled(self._network, path)


@contextmanager
def trying(network: Network, flows_on: FlowsOn, start: Rearrangement, bandwidth: int) -> Iterator[Trial]:
    """Within this, the trial's moves are booked, beginning with those of `start`."""
    trial = Trial(network, flows_on, start.path, bandwidth)
    try:
        for move in start.moves:
            trial.make(move)
        yield trial
    finally:
        trial.undo()


def price_of(cost: Floats, path: Path) -> float:
    return sum(map(cost.item, path))
