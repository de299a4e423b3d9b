"""The gRPC service for clients."""

import asyncio
from collections.abc import AsyncIterator, Coroutine, Iterator, Sequence
from typing import Any, TypeVar

import grpc

from pathloom.control import messages
from pathloom.control.admission import Rejected, UnknownFlow
from pathloom.control.audit import audit
from pathloom.control.controller import Controller
from pathloom.errors import InputError, PathloomError
from pathloom.model.units import parse_rate
from pathloom_proto.v1 import controller_pb2 as api
from pathloom_proto.v1.controller_pb2_grpc import ControllerServicer

_PAGE = 500
_Item = TypeVar("_Item")
_Context = Any  # the generated stubs name a type that exists only in them


class Service(ControllerServicer):
    def __init__(self, controller: Controller) -> None:
        self._controller, self._ledger = controller, controller.ledger

    async def AddFlow(self, request: api.AddFlowRequest, context: _Context) -> api.Flow:
        async def add() -> api.Flow:
            await self._controller.ready()
            flow = await self._controller.admission.add(messages.wanted_flow(self._controller, request))
            return messages.flow(self._ledger, flow)

        return await self._change(add(), context)

    async def ModifyFlow(self, request: api.ModifyFlowRequest, context: _Context) -> api.Flow:
        async def modify() -> api.Flow:
            await self._controller.ready()
            flow = await self._controller.admission.modify(request.id, parse_rate(request.bandwidth_bps))
            return messages.flow(self._ledger, flow)

        return await self._change(modify(), context)

    async def RemoveFlow(self, request: api.FlowId, context: _Context) -> api.Flow:
        async def remove() -> api.Flow:
            await self._controller.ready()
            answer = messages.flow(self._ledger, await self._controller.admission.settled(request.id))
            await self._controller.admission.remove(request.id)
            answer.state = "removed"
            return answer

        return await self._change(remove(), context)

    async def GetFlow(self, request: api.FlowId, context: _Context) -> api.Flow:
        if request.id not in self._ledger.flows:
            await context.abort(grpc.StatusCode.NOT_FOUND, str(UnknownFlow(request.id)))
        return messages.flow(self._ledger, self._ledger.flows[request.id])

    async def ListFlows(self, request: api.ListRequest, context: _Context) -> AsyncIterator[api.FlowPage]:
        flows = self._ledger.flows
        for page in _pages(list(flows)):
            yield api.FlowPage(
                flows=[messages.flow(self._ledger, flows[name]) for name in page if name in flows]
            )

    async def GetLsp(self, request: api.LspId, context: _Context) -> api.Lsp:
        if not self._ledger.members.get(request.id):
            await context.abort(grpc.StatusCode.NOT_FOUND, f"there is no LSP {request.id}")
        return messages.lsp(self._ledger, self._ledger.lsps[request.id])

    async def ListLsps(self, request: api.ListRequest, context: _Context) -> AsyncIterator[api.LspPage]:
        ledger = self._ledger
        for page in _pages(sorted(ledger.lsps)):
            lsps = [messages.lsp(ledger, ledger.lsps[lsp]) for lsp in page if ledger.members.get(lsp)]
            yield api.LspPage(lsps=lsps)

    async def ListLinks(self, request: api.ListRequest, context: _Context) -> AsyncIterator[api.LinkPage]:
        for page in _pages(messages.links(self._ledger)):
            yield api.LinkPage(links=page)

    async def GetStatus(self, request: api.StatusRequest, context: _Context) -> api.Status:
        return messages.status(self._controller)

    async def Audit(self, request: api.AuditRequest, context: _Context) -> api.AuditResult:
        try:
            await self._controller.ready()
        except PathloomError as error:
            return api.AuditResult(problems=[str(error)])
        problems = await audit(self._controller)
        rest = [f"and {len(problems) - _PAGE} more problems"] if len(problems) > _PAGE else []
        return api.AuditResult(problems=problems[:_PAGE] + rest)

    async def _change(self, work: Coroutine[Any, Any, api.Flow], context: _Context) -> api.Flow:
        try:
            return await asyncio.shield(self._controller.tasks.start(work))
        except Rejected as rejection:
            answer = messages.flow(self._ledger, rejection.flow)
            answer.admitted, answer.reason = False, str(rejection)
            if rejection.decision.available_bps is not None:
                answer.available_bps = rejection.decision.available_bps
            return answer
        except PathloomError as error:
            code = (
                grpc.StatusCode.INVALID_ARGUMENT if isinstance(error, InputError) else grpc.StatusCode.ABORTED
            )
            await context.abort(
                grpc.StatusCode.NOT_FOUND if isinstance(error, UnknownFlow) else code, str(error)
            )
            raise


def _pages(items: Sequence[_Item]) -> Iterator[Sequence[_Item]]:
    return (items[start : start + _PAGE] for start in range(0, len(items), _PAGE))
