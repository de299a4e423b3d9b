"""Adding, resizing and removing flows. Each checks and books in one step, and only then does I/O."""

import logging
from dataclasses import replace

from pathloom.control.ledger import Ledger, Plan
from pathloom.control.rollout import Rollout
from pathloom.errors import InputError, PathloomError
from pathloom.model.records import FlowRecord
from pathloom.model.units import format_rate
from pathloom.routing.decision import Decision, route

log = logging.getLogger(__name__)


class UnknownFlow(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(f"there is no flow {name!r}")


class Rejected(PathloomError):
    def __init__(self, flow: FlowRecord, decision: Decision) -> None:
        super().__init__(decision.reason)
        self.flow, self.decision = flow, decision


class Admission:
    def __init__(self, ledger: Ledger, rollout: Rollout, algorithm: str) -> None:
        self._ledger, self._rollout, self._algorithm = ledger, rollout, algorithm

    async def add(self, flow: FlowRecord) -> FlowRecord:
        await self._rollout.idle(flow.id)
        if known := self._ledger.flows.get(flow.id):
            if replace(known, filter=0, lsp=0) != flow:
                raise InputError(
                    f"flow {flow.id!r} exists with other settings; modify or remove it, or use another id"
                )
            return known
        if other := self._ledger.filters.overlapping(flow):
            raise InputError(
                f"the filter overlaps that of flow {other!r}; tell them apart by protocol, port or address"
            )
        with self._ledger.draft() as plan:
            self._route(plan, flow)
        await self._carry_out(plan, f"flow {flow.id!r} was not added")
        return plan.after[flow.id]

    async def modify(self, name: str, bandwidth: int) -> FlowRecord:
        """Resize in place where that fits, and otherwise move, make-before-break."""
        old = await self.settled(name)
        if bandwidth == old.bandwidth:
            return old
        ledger, flow = self._ledger, replace(old, bandwidth=bandwidth)
        with ledger.draft() as plan:
            ledger.lift(plan, old)
            path = ledger.links(old.lsp)
            if bandwidth < old.bandwidth or ledger.network.residual[path].min() >= bandwidth:
                ledger.place(plan, flow, path)
            else:
                self._route(plan, flow)
        await self._carry_out(plan, f"flow {name!r} was not resized")
        return plan.after[name]

    async def remove(self, name: str) -> None:
        flow = await self.settled(name)
        with self._ledger.draft() as plan:
            self._ledger.lift(plan, flow)
        await self._carry_out(plan, f"flow {name!r} was not removed")
        log.info("flow %r removed", name)

    async def settled(self, name: str) -> FlowRecord:
        await self._rollout.idle(name)
        if name not in self._ledger.flows:
            raise UnknownFlow(name)
        return self._ledger.flows[name]

    def _route(self, plan: Plan, flow: FlowRecord) -> None:
        decision = route(self._ledger.network, self._ledger.request(flow), self._algorithm)
        if not decision.admitted:
            log.info("flow %r rejected: %s", flow.id, decision.reason)
            raise Rejected(plan.before.get(flow.id, flow), decision)
        self._ledger.place(plan, flow, decision.indices)

    async def _carry_out(self, plan: Plan, failure: str) -> None:
        try:
            await self._rollout.carry_out(plan)
        except PathloomError as error:
            log.warning("%s: %s", failure, error)
            raise PathloomError(f"{failure}: {error}") from None
        for flow in plan.after.values():
            log.info("flow %r has %s on LSP %d", flow.id, format_rate(flow.bandwidth), flow.lsp)
