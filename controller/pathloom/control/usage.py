"""What a flow really sends, and what its LSP loses. See docs/tracing.md."""

import asyncio

from pathloom.control.admission import UnknownFlow
from pathloom.control.controller import Controller
from pathloom.control.inspection import inspect, transit_seconds
from pathloom.model.records import FlowRecord, LspRecord
from pathloom_proto.v1 import controller_pb2 as api
from pathloom_proto.v1.policy_pb2 import Inspection

_WINDOW_SECONDS = 0.5
_SLACK_SECONDS = 0.005  # for the routers' own work on a packet


async def measure(controller: Controller, name: str) -> api.Usage:
    ledger = controller.ledger
    if name not in ledger.flows:
        raise UnknownFlow(name)
    flow = ledger.flows[name]
    if flow.lsp not in ledger.lsps:
        return api.Usage(unmeasured="it has no LSP")
    usage = api.Usage(lsp_flows=len(ledger.members[flow.lsp]))
    gaps = await asyncio.gather(
        _add_rates(controller, flow, usage), _add_drops(controller, ledger.lsps[flow.lsp], usage)
    )
    if router := next(filter(None, gaps), None):
        usage.unmeasured = f"the agent of {controller.name(router)} gave no counts"
    return usage


async def _add_rates(controller: Controller, flow: FlowRecord, usage: api.Usage) -> str | None:
    """Return the router for want of which it could not, as `_add_drops` does."""
    readings = []
    for pause in (0, _WINDOW_SECONDS):
        await asyncio.sleep(pause)
        found = (await inspect(controller, {flow.ingress: Inspection(filters=[flow.filter])})).get(
            flow.ingress
        )
        if found is None or flow.filter not in found.filters:
            return flow.ingress
        readings.append((found.read_ns, found.filters[flow.filter]))
    (start, was), (end, now) = readings
    if end <= start or now.bytes < was.bytes or now.demoted_bytes < was.demoted_bytes:
        return flow.ingress  # its count began again
    usage.measured_bps = (now.bytes - was.bytes) * 8 * 10**9 // (end - start)
    usage.demoted_bps = (now.demoted_bytes - was.demoted_bytes) * 8 * 10**9 // (end - start)
    usage.sent_packets, usage.sent_bytes = now.packets, now.bytes
    usage.demoted_packets, usage.demoted_bytes = now.demoted_packets, now.demoted_bytes
    return None


async def _add_drops(controller: Controller, lsp: LspRecord, usage: api.Usage) -> str | None:
    ingress, egress = lsp.hops[0].router, lsp.hops[-1].neighbour
    labels = {*lsp.labels[-1:], *lsp.backup_labels[-1:]}
    transit = max(transit_seconds(controller.ledger, hops) for hops in (lsp.hops, lsp.backup_hops))
    entry = (await inspect(controller, {ingress: Inspection(lsps=[lsp.id])})).get(ingress)
    if entry is None or lsp.id not in entry.lsps:
        return ingress
    usage.lsp_packets = entry.lsps[lsp.id].packets
    await asyncio.sleep(transit + _SLACK_SECONDS)  # a packet on its way is not a drop
    end = (await inspect(controller, {egress: Inspection(labels=labels)})).get(egress)
    if end is None or labels - end.labels.keys():
        return egress
    usage.dropped_packets = max(0, usage.lsp_packets - sum(end.labels[label].packets for label in labels))
    return None
