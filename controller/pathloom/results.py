"""What a controller answers. The field names are those of the command line's JSON."""

from dataclasses import dataclass

from pathloom.model.request import Constraints


@dataclass(frozen=True, kw_only=True)
class Flow:
    """A flow, or with `admitted` false a rejection: `reason` says why, `available_bps` what would fit."""

    id: str
    admitted: bool
    reason: str | None
    state: str
    source: str
    target: str
    bandwidth_bps: int
    lsp: int | None
    path: tuple[str, ...]
    links: tuple[str, ...]
    source_prefix: str
    target_prefix: str
    protocol: str | None
    source_port: int | None
    port: int | None
    max_delay_ms: float | None
    max_jitter_ms: float | None
    max_loss: float | None
    available_bps: int | None
    constraints: Constraints | None
    priority: int
    protect: bool
    protected: bool
    backup_path: tuple[str, ...]
    backup_links: tuple[str, ...]
    expires_at: float | None
    reverse: str | None
    burst_bytes: int
    displaced: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Moves:
    """The links that were set, the flows that moved, and those that could not, each with the reason."""

    links: tuple[str, ...]
    moved: tuple[str, ...]
    stayed: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Lsp:
    """A label-switched path. `labels` holds the label on the wire of each of its links."""

    id: int
    path: tuple[str, ...]
    links: tuple[str, ...]
    labels: tuple[int, ...]
    flows: int
    bandwidth_bps: int
    backup_path: tuple[str, ...] = ()
    backup_links: tuple[str, ...] = ()
    backup_labels: tuple[int, ...] = ()
    trunk: str | None = None
    tree: str | None = None


@dataclass(frozen=True, kw_only=True)
class Usage:
    """What a flow sends. Drops are those of its whole LSP. `unmeasured` says why a figure is None."""

    measured_bps: int | None
    demoted_bps: int | None
    sent_packets: int | None
    sent_bytes: int | None
    demoted_packets: int | None
    demoted_bytes: int | None
    dropped_packets: int | None
    lsp_packets: int | None
    lsp_flows: int
    unmeasured: str | None


@dataclass(frozen=True, kw_only=True)
class TracedHop:
    """`state` is ok, stops, unreached or unknown. `label` is as seen, and `delay_ms` since the ingress."""

    router: str
    state: str
    link: str | None
    expected_label: int
    label: int | None
    probes: int | None
    delay_ms: float | None
    packets: int | None
    bytes: int | None


@dataclass(frozen=True, kw_only=True)
class TracedPath:
    backup: bool
    state: str
    stops_at: str | None
    reason: str | None
    probes: int
    hops: tuple[TracedHop, ...]


@dataclass(frozen=True, kw_only=True)
class Trace:
    """`state` is ok, broken or unknown: the worst of its paths'."""

    lsp: int
    state: str
    paths: tuple[TracedPath, ...]


@dataclass(frozen=True, kw_only=True)
class TreeSource:
    name: str
    prefix: str
    state: str
    lsp: int | None
    path: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class TreeLink:
    id: str
    source: str
    target: str
    label: int
    bandwidth_bps: int


@dataclass(frozen=True, kw_only=True)
class Tree:
    """A tree, or with `admitted` false a rejection. `bandwidth_bps` is that of each source."""

    id: str
    admitted: bool
    reason: str | None
    state: str
    root: str
    bandwidth_bps: int
    max_delay_ms: float | None
    protocol: str | None
    port: int | None
    sources: tuple[TreeSource, ...]
    links: tuple[TreeLink, ...]


@dataclass(frozen=True, kw_only=True)
class TrunkRoute:
    lsp: int
    path: tuple[str, ...]
    links: tuple[str, ...]
    service: str
    share: float
    rate_bps: int | None
    up: bool


@dataclass(frozen=True, kw_only=True)
class Trunk:
    """`reason` says why it is down, or why it does not follow its scheme."""

    id: str
    source: str
    target: str
    scheme: str
    demand_bps: int
    state: str
    reason: str | None
    routes: tuple[TrunkRoute, ...]


@dataclass(frozen=True, kw_only=True)
class LinkLoad:
    id: str
    sent_bytes: int
    reserved_bytes: int
    dropped_bytes: int


@dataclass(frozen=True, kw_only=True)
class Loads:
    """Counters that rise for as long as one controller leads. Two of these give rates."""

    time_s: float
    links: tuple[LinkLoad, ...]


@dataclass(frozen=True, kw_only=True)
class FlowForecast:
    id: str
    outcome: str
    bandwidth_bps: int
    path: tuple[str, ...]
    links: tuple[str, ...]
    reason: str | None


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """What would become of the flows if these links failed, and the trunks and trees that use them."""

    links: tuple[str, ...]
    flows: tuple[FlowForecast, ...]
    trunks: tuple[str, ...]
    trees: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Event:
    number: int
    time: float
    level: str
    kind: str
    subject: str
    text: str
    request: str | None


@dataclass(frozen=True, kw_only=True)
class LinkState:
    id: str
    source: str
    target: str
    capacity_bps: int
    reserved_bps: int
    residual_bps: int
    up: bool
    delay_ms: float
    interface: str
    drained: bool
    subscription: float
    bookable_bps: int


@dataclass(frozen=True, kw_only=True)
class RouterState:
    name: str
    router_id: str
    edge: bool
    connected: bool
    driver: str | None
    latitude: float | None = None
    longitude: float | None = None


@dataclass(frozen=True, kw_only=True)
class Status:
    algorithm: str
    routers: tuple[RouterState, ...]
    links: int
    lsps: int
    flows: int
    role: str
    epoch: int


@dataclass(frozen=True, kw_only=True)
class Audit:
    consistent: bool
    problems: tuple[str, ...]
