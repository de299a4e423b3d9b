"""A simulation's active flows by link, for the algorithm that may move them."""

from collections.abc import Sequence

from pathloom.model.arrival import Arrival
from pathloom.model.request import Request
from pathloom.routing.moves import Held, Move
from pathloom.routing.network import Network


class Movable:
    """A flow goes by its place in the order of arrival."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._flows: dict[int, tuple[Arrival, Held]] = {}
        self._on: list[dict[int, Held]] = [{} for _ in network.links]

    def on(self, link: int) -> dict[int, Held]:
        return self._on[link]

    def book(self, number: int, arrival: Arrival, request: Request, path: Sequence[int]) -> None:
        self._network.book(path, request.bandwidth)
        flow = Held(number, request, path)
        self._flows[number] = arrival, flow
        for link in path:
            self._on[link][number] = flow

    def release(self, number: int) -> Arrival:
        arrival, flow = self._flows.pop(number)
        self._network.release(flow.path, flow.request.bandwidth)
        for link in flow.path:
            del self._on[link][number]
        return arrival

    def move(self, move: Move) -> Arrival:
        """Return the arrival of the flow that moved."""
        arrival = self.release(move.flow.number)
        self.book(move.flow.number, arrival, move.flow.request, move.path)
        return arrival
