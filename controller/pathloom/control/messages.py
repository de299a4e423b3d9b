"""The API's messages, from and to the ledger's records."""

from dataclasses import asdict

from pathloom.control.admission import Rejected
from pathloom.control.controller import Controller
from pathloom.control.ledger import Ledger
from pathloom.errors import InputError
from pathloom.model.names import check_name, unknown
from pathloom.model.records import PROTOCOLS, FlowRecord, LspRecord, Match
from pathloom.model.request import Constraints, Request
from pathloom_proto.v1 import controller_pb2 as api

_PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}


def wanted_flow(controller: Controller, message: api.AddFlowRequest) -> FlowRecord:
    """Check all of a request, since not every client is Pathloom's own."""
    check_name(message.id, "a flow's id")
    ingress, source = controller.endpoints.resolve(message.source)
    egress, target = controller.endpoints.resolve(message.target)
    if ingress == egress:
        raise InputError(f"the source and the target are both at {controller.name(ingress)}")
    if (port := max(message.source_port, message.port)) > 65535:
        raise InputError(f"a port must be from 1 to 65535, not {port}")
    protocol = message.protocol.lower() or ("udp" if port else "")
    if protocol and protocol not in PROTOCOLS:
        raise unknown("protocol", message.protocol, PROTOCOLS)
    request = Request(
        ingress,
        egress,
        message.bandwidth_bps,
        message.max_delay_ms if message.HasField("max_delay_ms") else None,
        message.max_jitter_ms if message.HasField("max_jitter_ms") else None,
        message.max_loss if message.HasField("max_loss") else None,
    )
    return FlowRecord(
        id=message.id,
        ingress=ingress,
        egress=egress,
        match=Match(source, target, PROTOCOLS.get(protocol, 0), message.source_port, message.port),
        bandwidth=request.bandwidth,
        max_delay=request.max_delay,
        max_jitter=request.max_jitter,
        max_loss=request.max_loss,
        constraints=Constraints(**{field.name: names for field, names in message.constraints.ListFields()})
        or None,
    )


def flow(ledger: Ledger, record: FlowRecord) -> api.Flow:
    """A flow that the ledger has not placed comes out as rejected."""
    message = api.Flow(
        id=record.id,
        admitted=bool(record.filter),
        state="up" if record.filter else "rejected",
        source=ledger.names.get(record.ingress, record.ingress),
        target=ledger.names.get(record.egress, record.egress),
        bandwidth_bps=record.bandwidth,
        source_prefix=record.match.source,
        target_prefix=record.match.target,
        protocol=_PROTOCOL_NAMES.get(record.match.protocol),
        source_port=record.match.source_port or None,
        port=record.match.port or None,
        max_delay_ms=record.max_delay,
        max_jitter_ms=record.max_jitter,
        max_loss=record.max_loss,
        constraints=api.Constraints(**asdict(record.constraints)) if record.constraints else None,
    )
    if record.lsp in ledger.lsps:
        message.lsp = record.lsp
        _add_route(ledger, record.lsp, message)
        for hop, link in zip(ledger.lsps[record.lsp].hops, message.links, strict=True):
            if hop in ledger.survey.missing:
                message.state, message.reason = "down", f"link {link} is down"
    return message


def rejection(ledger: Ledger, rejected: Rejected) -> api.Flow:
    message = flow(ledger, rejected.flow)
    message.admitted, message.reason = False, str(rejected)
    if rejected.decision.available_bps is not None:
        message.available_bps = rejected.decision.available_bps
    return message


def lsp(ledger: Ledger, record: LspRecord) -> api.Lsp:
    members = ledger.members.get(record.id, ())
    bandwidth = sum(ledger.flows[name].bandwidth for name in members)
    message = api.Lsp(id=record.id, labels=record.labels, flows=len(members), bandwidth_bps=bandwidth)
    _add_route(ledger, record.id, message)
    return message


def links(ledger: Ledger) -> list[api.Link]:
    network = ledger.network
    return [
        api.Link(
            id=link.id,
            source=link.source,
            target=link.target,
            capacity_bps=link.capacity_bps or 0,
            reserved_bps=network.reserved.item(index),
            residual_bps=network.residual.item(index),
            up=hop not in ledger.survey.missing,
            delay_ms=link.delay_ms,
            interface=hop.interface,
        )
        for index, (hop, link) in enumerate(zip(ledger.survey.hops, network.links, strict=True))
    ]


def status(controller: Controller) -> api.Status:
    ledger, connected = controller.ledger, controller.pdp.connected
    routers = [
        api.Router(
            name=node.name,
            router_id=router,
            edge=node.edge,
            connected=router in connected,
            driver=connected[router].driver if router in connected else None,
        )
        for router, node in zip(ledger.names, ledger.survey.topology.nodes, strict=True)
    ]
    return api.Status(
        algorithm=controller.config.algorithm,
        routers=routers,
        links=len(ledger.survey.hops) - len(ledger.survey.missing),
        lsps=len(ledger.lsps),
        flows=len(ledger.flows),
        role="leader",
        epoch=controller.epoch,
    )


def _add_route(ledger: Ledger, lsp: int, message: api.Flow | api.Lsp) -> None:
    path = ledger.links(lsp)
    message.path.extend(ledger.network.routers(path))
    message.links.extend(ledger.network.links[link].id for link in path)
