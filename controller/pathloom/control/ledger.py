"""Who holds which bandwidth and labels. Pure, and the only writer of bookings.

Flows change by plans. Drawing up a plan checks and books in one step. While the routers and the
directory are being told, the plan holds on each link the larger of what its flows had before and
will have after, so either outcome fits and a link that both share is not counted twice.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address

from pathloom.control.survey import Survey
from pathloom.model.filters import Filters
from pathloom.model.numbers import Numbers
from pathloom.model.records import FlowRecord, Hop, LspRecord
from pathloom.model.request import Request
from pathloom.routing.network import Network

# Clear of the labels that LDP and segment routing take by default.
LABELS = range(100_000, 1_000_000)


@dataclass(eq=False)
class Plan:
    """Flows by id, as they are and as they will be. One that is in only one of the two comes or goes."""

    before: dict[str, FlowRecord] = field(default_factory=dict)
    after: dict[str, FlowRecord] = field(default_factory=dict)


class Ledger:
    def __init__(
        self, survey: Survey, lsps: Iterable[LspRecord] = (), flows: Iterable[FlowRecord] = ()
    ) -> None:
        self.flows: dict[str, FlowRecord] = {}
        self.lsps: dict[int, LspRecord] = {}
        self.members: defaultdict[int, set[str]] = defaultdict(set)  # the flows on each LSP
        self.filters = Filters()
        self.busy: dict[str, Plan] = {}
        self._holds: Counter[int] = Counter()  # flows on each LSP, planned ones too
        self._by_hops: dict[tuple[Hop, ...], LspRecord] = {}
        self._lsp_ids = Numbers("LSP ids", range(1, 2**20))
        self._filter_ids = Numbers("filter ids", range(1, 2**31))
        self._labels: dict[str, Numbers] = {}
        self._closed: Mapping[Hop, str] = {}
        for lsp in sorted(lsps, key=lambda lsp: lsp.id):
            self._open_lsp(lsp)
        for flow in sorted(flows, key=lambda flow: flow.filter):
            self._hold(flow, first=True)
            self._enter(flow)
        self.resurvey(survey)

    def resurvey(self, survey: Survey) -> None:
        """Take a new map, and derive its bookings from the flows."""
        self.survey, self.network = survey, Network(survey.topology)
        self.names = {node.router_id or "": node.name for node in survey.topology.nodes}
        self.link_of = {hop: link for link, hop in enumerate(survey.hops)}
        load = self._load(flow for flow in self.flows.values() if flow.id not in self.busy)
        for plan in set(self.busy.values()):
            load += self._load(plan.before.values()) | self._load(plan.after.values())
        self._rebook(Counter(), load)
        self.close(self._closed)

    def close(self, reasons: Mapping[Hop, str]) -> None:
        """Keep new paths off just these links."""
        self._closed = reasons
        self.network._close({self.link_of[hop]: why for hop, why in reasons.items() if hop in self.link_of})

    def request(self, flow: FlowRecord) -> Request:
        source, target = self.names[flow.ingress], self.names[flow.egress]
        bounds = flow.max_delay, flow.max_jitter, flow.max_loss
        return Request(source, target, flow.bandwidth, *bounds, constraints=flow.constraints)

    def links(self, lsp: int) -> list[int]:
        return [self.link_of[hop] for hop in self.lsps[lsp].hops]

    @contextmanager
    def draft(self) -> Iterator[Plan]:
        """Draw up a plan with `lift` and `place`. If the block raises, it is as if it had not run."""
        plan = Plan()
        try:
            yield plan
        except BaseException:
            self._seal(plan)
            self.abort(plan)
            raise
        self._seal(plan)

    def lift(self, plan: Plan, flow: FlowRecord) -> None:
        """Take a flow off the network, so that the rest of the plan sees its bandwidth as free."""
        plan.before[flow.id] = flow
        self._rebook(self._load([flow]), Counter())

    def place(self, plan: Plan, flow: FlowRecord, path: Sequence[int]) -> FlowRecord:
        """Book a new or lifted flow on a checked path, sharing the LSP that is already there."""
        first = flow.id not in plan.before
        number = self._filter_ids.peek() if first else flow.filter
        hops = tuple(self.survey.hops[link] for link in path)
        if hops not in self._by_hops:
            labels = tuple(self._label_space(hop.neighbour).peek() for hop in hops)
            self._open_lsp(LspRecord(self._lsp_ids.peek(), hops, labels, self.network.routers(path)))
        flow = plan.after[flow.id] = replace(flow, filter=number, lsp=self._by_hops[hops].id)
        self._hold(flow, first)
        self.network._add(path, flow.bandwidth)
        return flow

    def commit(self, plan: Plan) -> list[LspRecord]:
        """Make a plan's outcome the fact. Return the LSPs that lost their last flow."""
        for flow in plan.before.values():
            self.members[flow.lsp].remove(flow.id)
            if flow.id not in plan.after:
                del self.flows[flow.id]
        for flow in plan.after.values():
            self._enter(flow)
        return self._settle(plan, kept=plan.after, dropped=plan.before)

    def abort(self, plan: Plan) -> list[LspRecord]:
        return self._settle(plan, kept=plan.before, dropped=plan.after)

    def drop_unused(self, lsps: Iterable[int]) -> list[LspRecord]:
        unused = [self.lsps.pop(lsp) for lsp in set(lsps) if not self._holds[lsp]]
        for lsp in unused:
            del self._holds[lsp.id]
            self.members.pop(lsp.id, None)
            if self._by_hops.get(lsp.hops) is lsp:
                del self._by_hops[lsp.hops]
            self._lsp_ids.free(lsp.id)
            for hop, label in zip(lsp.hops, lsp.labels, strict=True):
                self._labels[hop.neighbour].free(label)
        return unused

    def _seal(self, plan: Plan) -> None:
        after = self._load(plan.after.values())
        self._rebook(after, after | self._load(plan.before.values()))
        self.busy |= dict.fromkeys(plan.before | plan.after, plan)

    def _settle(
        self, plan: Plan, kept: dict[str, FlowRecord], dropped: dict[str, FlowRecord]
    ) -> list[LspRecord]:
        load = self._load(kept.values())
        self._rebook(load | self._load(dropped.values()), load)
        for name in kept | dropped:
            del self.busy[name]
        for flow in dropped.values():
            self._holds[flow.lsp] -= 1
            if flow.id not in kept:
                self.filters.remove(flow)
                self._filter_ids.free(flow.filter)
        return self.drop_unused(flow.lsp for flow in dropped.values())

    def _load(self, flows: Iterable[FlowRecord]) -> Counter[int]:
        """Bit/s by link. Links that share an interface count as the first of them."""
        load: Counter[int] = Counter()
        for flow in flows:
            for link in self.links(flow.lsp):
                load[self.network._sharing[link][0]] += flow.bandwidth
        return load

    def _rebook(self, old: Counter[int], new: Counter[int]) -> None:
        for link in old.keys() | new.keys():
            if change := new[link] - old[link]:
                self.network._add((link,), change)

    def _enter(self, flow: FlowRecord) -> None:
        self.flows[flow.id] = flow
        self.members[flow.lsp].add(flow.id)

    def _hold(self, flow: FlowRecord, first: bool) -> None:
        self._holds[flow.lsp] += 1
        if first:
            self.filters.add(flow)
            self._filter_ids.claim(flow.filter)

    def _open_lsp(self, lsp: LspRecord) -> None:
        self.lsps[lsp.id] = self._by_hops[lsp.hops] = lsp
        self._lsp_ids.claim(lsp.id)
        for hop, label in zip(lsp.hops, lsp.labels, strict=True):
            self._label_space(hop.neighbour).claim(label)

    def _label_space(self, router: str) -> Numbers:
        if router not in self._labels:
            # Each router starts elsewhere, so that a capture shows which one a label is for.
            start = int(IPv4Address(router)) % 256 * 1000
            self._labels[router] = Numbers(f"labels of router {router}", LABELS, start)
        return self._labels[router]
