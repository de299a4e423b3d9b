"""Plays requests through the controller's own admission step, holding only the active flows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from pathloom.model.arrival import Arrival
from pathloom.model.request import Path, Request
from pathloom.routing.decision import choose
from pathloom.routing.moves import Move, choose_with_moves, moves_flows
from pathloom.routing.network import Network
from pathloom.routing.registry import AlgorithmError
from pathloom.routing.search import SearchLimit
from pathloom_manager.simulation.movable import Movable
from pathloom_manager.workloads.timeline import Departures

# Told of each request once it is booked: its path, or none and perhaps how the algorithm failed.
Observer = Callable[[Arrival, Path | None, str | None], None]
# Told of each move before the admission that it serves: the moved request, its new path, and that admission.
MoveObserver = Callable[[Arrival, Path, Arrival], None]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """The requests after the warm-up. One that the algorithm failed on is also blocked.

    A link's utilisation is its booked share, averaged from the first of these arrivals to the last.
    """

    requests: int
    admitted: int
    failed: int
    moves: int
    first_failure: str | None
    offered_bps: int
    blocked_bps: int
    blocked_bandwidth_ratio: float
    blocked_request_ratio: float
    mean_hops: float
    mean_utilization: float
    max_utilization: float
    seconds_per_decision: float


def simulate(
    network: Network,
    arrivals: Iterable[Arrival],
    algorithm: str,
    *,
    warm_up: int = 0,
    on_decision: Observer | None = None,
    on_move: MoveObserver | None = None,
) -> Outcome:
    """Decide on each arrival, in time order. The network is left with the bookings that it came with."""
    departures: Departures[tuple[Any, ...]] = Departures()  # the arguments of `release`
    movable = Movable(network) if moves_flows(algorithm) else None
    release: Callable[..., object] = movable.release if movable else network.release
    moves: Sequence[Move] = ()
    usage = _Usage(network)
    requests = admitted = failed = moved = offered = blocked = hops = 0
    first_failure, seconds = None, 0.0
    try:
        for order, arrival in enumerate(arrivals):
            for end, held in departures.until(arrival.time):
                usage.advance(end)
                release(*held)
            request, path, failure = request_of(arrival), None, None
            started = perf_counter()
            try:
                if movable is None:
                    path = choose(network, request, algorithm)
                elif answer := choose_with_moves(network, request, movable.on):
                    path, moves = answer
            except SearchLimit:
                pass
            except AlgorithmError as error:
                failure = str(error)
            if order >= warm_up:
                seconds += perf_counter() - started
                if not requests:
                    usage.start(arrival.time)
                usage.advance(arrival.time)
                requests += 1
                offered += request.bandwidth
                if path is None:
                    blocked += request.bandwidth
                    failed += failure is not None
                    first_failure = first_failure or failure
                else:
                    admitted += 1
                    hops += len(path)
                    moved += len(moves)
            if path is not None and movable is None:
                network.book(path, request.bandwidth)
                departures.add(arrival, (path, request.bandwidth))
            elif path is not None and movable is not None:
                for move in moves:
                    mover = movable.move(move)
                    if on_move is not None:
                        on_move(mover, move.path, arrival)
                movable.book(order, arrival, request, path)
                departures.add(arrival, (order,))
            if on_decision is not None:
                on_decision(arrival, path, failure)
        mean_utilization, max_utilization = usage.mean_and_max()
    finally:
        for _, held in departures.until():
            release(*held)
    return Outcome(
        requests=requests,
        admitted=admitted,
        failed=failed,
        moves=moved,
        first_failure=first_failure,
        offered_bps=offered,
        blocked_bps=blocked,
        blocked_bandwidth_ratio=blocked / max(offered, 1),
        blocked_request_ratio=(requests - admitted) / max(requests, 1),
        mean_hops=hops / max(admitted, 1),
        mean_utilization=mean_utilization,
        max_utilization=max_utilization,
        seconds_per_decision=seconds / max(requests, 1),
    )


def request_of(arrival: Arrival) -> Request:
    return Request(
        arrival.source,
        arrival.target,
        arrival.bandwidth_bps,
        arrival.max_delay_ms,
        arrival.max_jitter_ms,
        arrival.max_loss,
    )


class _Usage:
    """Each link's bookings, integrated over time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._bits = np.zeros(len(network.links))
        self._start = self._now = np.inf

    def start(self, now: float) -> None:
        self._start = self._now = now

    def advance(self, now: float) -> None:
        """Call this before the bookings change."""
        if now > self._now:
            self._bits += self._network.reserved * float(now - self._now)
            self._now = now

    def mean_and_max(self) -> tuple[float, float]:
        network = self._network
        # Where all arrive at once, no time passes, and the bookings that they leave are the answer.
        booked = self._bits / (self._now - self._start) if self._now > self._start else network.reserved
        shares = (booked / np.maximum(network.capacity, 1))[network.capacity > 0]
        return (float(shares.mean()), float(shares.max())) if len(shares) else (0.0, 0.0)
