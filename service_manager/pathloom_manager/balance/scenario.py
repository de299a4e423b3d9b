"""A network, its traffic and its mishaps. Times are in seconds, and rates in bit/s of IP bytes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from pathloom.balancing.view import Trunk
from pathloom.model.topology import Topology


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """`connections` equal sources, each with a 5-tuple and sequence numbers of its own.

    An on-off source sends at a constant rate for exponential times of mean `on`, with pauses of mean `off`.
    """

    rates: tuple[tuple[float, float], ...]  # from each time on, the mean rate of them all; the first is at 0
    kind: Literal["cbr", "poisson", "on-off"] = "poisson"
    connections: int = 1000
    packet_bytes: int = 500
    sizes: Literal["fixed", "exponential"] = "fixed"
    on: float = 0.2
    off: float = 0.2

    def rate(self, time: float) -> float:
        return next((rate for start, rate in reversed(self.rates) if start <= time), 0.0)


@dataclass(frozen=True)
class Load:
    """A trunk, and what is really offered to it."""

    trunk: Trunk
    traffic: Traffic


@dataclass(frozen=True)
class Cross:
    """Traffic on a fixed path that no scheme steers: best effort, or a reserved flow."""

    path: tuple[int, ...]
    traffic: Traffic
    reserved: bool = False


@dataclass(frozen=True)
class Failure:
    """These links carry nothing from `start` until `end`. The frame hears of both after `Scenario.notice`."""

    links: tuple[int, ...]
    start: float
    end: float = float("inf")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """Links are indexes into `topology.links`, whose `delay_ms` is the propagation delay."""

    name: str
    topology: Topology
    duration: float
    loads: tuple[Load, ...]
    crosses: tuple[Cross, ...] = ()
    failures: tuple[Failure, ...] = ()
    notice: float = 0.05
    queue_bytes: int = 100_000  # of each class on each link
    warm_up: float = 0.0  # left out of the totals
    samples: int = 100  # equal intervals, over which the outcome is reported
    schemes: tuple[str, ...] = ()  # to run when the user names none
    parameters: Mapping[str, str] = field(default_factory=dict)  # for a scheme's name, its `key=value:…` here
    description: str = ""
