"""The entries that routers need for an LSP or a flow."""

from collections.abc import Iterator

from pathloom.model.records import FlowRecord, Hop, LspRecord
from pathloom_proto.v1.policy_pb2 import Entry, Filter, NextHop, Pop, Push, Swap

Policy = tuple[str, Entry]  # a router id, and an entry for it


def of_lsp(lsp: LspRecord) -> Iterator[Policy]:
    """From the egress back to the ingress."""
    yield lsp.hops[-1].neighbour, Entry(pop=Pop(in_label=lsp.labels[-1]))
    for index in range(len(lsp.hops) - 1, 0, -1):
        hop = lsp.hops[index]
        swap = Swap(in_label=lsp.labels[index - 1], out_label=lsp.labels[index], next_hop=_next_hop(hop))
        yield hop.router, Entry(swap=swap)
    first = lsp.hops[0]
    yield first.router, Entry(push=Push(lsp=lsp.id, out_label=lsp.labels[0], next_hop=_next_hop(first)))


def of_flow(flow: FlowRecord) -> Policy:
    match = flow.match
    entry = Filter(
        id=flow.filter,
        lsp=flow.lsp,
        source=match.source,
        destination=match.target,
        protocol=match.protocol,
        source_port=match.source_port,
        destination_port=match.port,
    )
    return flow.ingress, Entry(filter=entry)


def _next_hop(hop: Hop) -> NextHop:
    return NextHop(interface=hop.interface, address=hop.next_hop)
