"""Flows and LSPs as the ledger holds them and the directory stores them.

They name routers by router id, so that renaming a router or a link disturbs none of them.
"""

from dataclasses import dataclass
from typing import NamedTuple

from pathloom.model.request import Constraints

PROTOCOLS = {"tcp": 6, "udp": 17}


class Hop(NamedTuple):
    """A directed link, by what its first router needs in order to send on it."""

    router: str
    neighbour: str
    next_hop: str
    interface: str


@dataclass(frozen=True, slots=True)
class LspRecord:
    id: int
    hops: tuple[Hop, ...]
    labels: tuple[int, ...]  # on the wire of each hop, from the label space of its far end
    path: tuple[str, ...]  # the routers' names when it was set up, for people who read the directory


class Match(NamedTuple):
    """The packets of a flow: two prefixes, and an IP protocol and ports for which 0 matches any."""

    source: str
    target: str
    protocol: int = 0
    source_port: int = 0
    port: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class FlowRecord:
    id: str
    ingress: str
    egress: str
    match: Match
    bandwidth: int
    max_delay: float | None = None
    max_jitter: float | None = None
    max_loss: float | None = None
    constraints: Constraints | None = None
    filter: int = 0  # the ledger sets this and the LSP when it places the flow
    lsp: int = 0
