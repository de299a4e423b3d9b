"""Flows, trunks, trees and LSPs as the ledger holds them and the directory stores them.

They name routers by router id, so that renaming a router or a link disturbs none of them.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from pathloom.model.request import Constraints

PROTOCOLS = {"tcp": 6, "udp": 17}
LOWEST_PRIORITY = 7
PACKET_BYTES = 1500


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
    backup_hops: tuple[Hop, ...] = ()
    backup_labels: tuple[int, ...] = ()
    returns: tuple[Hop | None, ...] = ()  # with a backup: the other direction of each of all its hops
    secret: str = field(default="", repr=False)  # by which its routers tell the ingress of a failure
    trunk: str = ""  # whose it is; flows do not share such an LSP

    @property
    def all_hops(self) -> tuple[Hop, ...]:
        return self.hops + self.backup_hops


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
    priority: int = LOWEST_PRIORITY
    protect: bool = False
    duration: float | None = None
    expires_at: float | None = None
    reverse: str | None = None  # the id of the other direction
    burst: int | None = None
    filter: int = 0  # the ledger sets this and the LSP when it places the flow
    lsp: int = 0  # 0 while it has no path

    @property
    def burst_bytes(self) -> int:
        """By default 100 ms of the rate, and at least two packets."""
        return min(self.burst or max(self.bandwidth // 80, 2 * PACKET_BYTES), largest_burst(self.bandwidth))


def largest_burst(bandwidth: int) -> int:
    """250 ms of the rate, or twelve packets: the bursts of all its flows must fit a link's queue at once."""
    return max(bandwidth // 32, 12 * PACKET_BYTES)


class Lane(NamedTuple):
    lsp: int
    service: int


class Spread(NamedTuple):
    """What a trunk's scheme last decided, by LSP."""

    bins: tuple[int, ...] = ()
    rates: tuple[tuple[int, int], ...] = ()
    gap_ms: int = 0
    probe_interval_ms: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class TrunkRecord:
    id: str
    ingress: str
    egress: str
    prefixes: tuple[str, ...]  # the networks behind the egress when it was added
    scheme: str
    demand: int = 0
    paths: tuple[tuple[Hop, ...], ...] = ()  # fixed by the user
    number: int = 0  # by which the ingress knows it
    lanes: tuple[Lane, ...] = ()
    spread: Spread = field(default=Spread(), compare=False)  # the directory's copy may be a few seconds old


class Member(NamedTuple):
    """A tree's source."""

    router: str
    prefix: str
    filter: int = 0
    lsp: int = 0  # names its push at the ingress
    up: bool = False  # it has a path and a booking


class Branch(NamedTuple):
    hop: Hop
    label: int  # on its wire: the one incoming label of its far end


@dataclass(frozen=True, slots=True, kw_only=True)
class TreeRecord:
    """One entry holds a whole tree, so that no crash can leave parts of two forms of it."""

    id: str
    root: str
    match: Match  # with no source: each member has its own
    bandwidth: int  # of each member
    max_delay: float | None = None
    number: int = 0
    members: tuple[Member, ...] = ()
    branches: tuple[Branch, ...] = ()

    def path(self, member: Member) -> tuple[Hop, ...]:
        """It is empty for a member that is down."""
        onward = {hop.router: hop for hop, _ in self.branches}
        hops, at = [], member.router
        while member.up and at in onward:
            hops.append(onward.pop(at))
            at = hops[-1].neighbour
        return tuple(hops) if at == self.root else ()

    def load(self) -> Counter[Hop]:
        """Bit/s."""
        behind = Counter(hop for member in self.members for hop in self.path(member))
        return Counter({hop: count * self.bandwidth for hop, count in behind.items()})

    def flow(self, member: Member) -> FlowRecord:
        """A member's packets are matched and policed as those of a flow."""
        return FlowRecord(
            id=f"tree {self.id}",
            ingress=member.router,
            egress=self.root,
            match=self.match._replace(source=member.prefix),
            bandwidth=self.bandwidth,
            filter=member.filter,
            lsp=member.lsp,
        )
