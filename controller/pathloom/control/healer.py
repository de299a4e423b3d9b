"""Moves flows unasked: off broken, overbooked and drained links, and back to a path or a backup.

It looks at how things are, not at what happened, so no event can be missed or come in the wrong order.
"""

import asyncio
import time
from contextlib import suppress

import numpy as np

from pathloom.control.ledger import Ledger, Plan
from pathloom.control.placement import Placement, by_importance
from pathloom.control.rollout import Rollout
from pathloom.control.waiting import Tasks
from pathloom.errors import PathloomError
from pathloom.model.records import FlowRecord

RETRY_SECONDS = 0.5
_REST = 4  # after a look that nothing urgent asked for, rest this many times as long as it took


class Healer:
    def __init__(self, ledger: Ledger, rollout: Rollout, placement: Placement, tasks: Tasks) -> None:
        self._ledger, self._rollout, self._placement, self._tasks = ledger, rollout, placement, tasks
        self._wanted, self._urgent = asyncio.Event(), asyncio.Event()
        self._failures: dict[str, int] = {}  # how often in a row a flow's move has failed
        self._resting: set[str] = set()  # until the next try

    def poke(self, urgent: bool = False) -> None:
        self._wanted.set()
        if urgent:
            self._urgent.set()

    async def run(self) -> None:
        while True:
            self._wanted.clear()
            self._urgent.clear()
            started = time.monotonic()
            self.look()
            with suppress(TimeoutError):
                async with asyncio.timeout(_REST * (time.monotonic() - started)):
                    await self._urgent.wait()
            await self._wanted.wait()

    def look(self) -> None:
        ledger = self._ledger
        self._failures = {name: count for name, count in self._failures.items() if name in ledger.flows}
        hit = ledger.crossing(ledger.health.broken)
        stranded = [flow for flow in hit if not ledger.working_path(flow)]
        stranded += [ledger.flows[name] for name in ledger.parked]
        stranded = self._free([*stranded, *self._surplus()])
        # All at once, so that priority decides who gets what is left. But a router that refuses one flow's
        # entries must not hold back the rest for ever.
        self._rescue([flow for flow in stranded if self._failures.get(flow.id, 0) < 2])
        for flow in stranded:
            if self._failures.get(flow.id, 0) >= 2:
                self._rescue(self._free([flow]))
        uneasy = (
            hit + ledger.crossing(ledger.survey.drained) + [ledger.flows[name] for name in ledger.exposed]
        )
        for flow in self._free(uneasy):
            with suppress(PathloomError):
                self._improve(flow)

    def _free(self, flows: list[FlowRecord]) -> list[FlowRecord]:
        """Without both its ends' agents a flow cannot move, and is best left where it is."""
        ledger = self._ledger
        return by_importance(
            flow
            for flow in {flow.id: flow for flow in flows}.values()
            if flow.id not in ledger.busy
            and flow.id not in self._resting
            and flow.ingress in ledger.health.connected
            and flow.egress in ledger.health.connected
        )

    def _surplus(self) -> list[FlowRecord]:
        """The least important flows on links that have come to hold more than they can."""
        ledger, surplus = self._ledger, []
        for link in np.flatnonzero(ledger.network.reserved > ledger.network.capacity):
            flows = ledger.crossing(ledger.survey.hops[each] for each in ledger.network._sharing[link])
            if not any(flow.id in ledger.busy for flow in flows):
                excess = sum(flow.bandwidth for flow in flows) - ledger.network.capacity[link]
                for flow in reversed(self._free(flows)):
                    if excess > 0:
                        surplus.append(flow)
                        excess -= flow.bandwidth
        return surplus

    def _rescue(self, flows: list[FlowRecord]) -> None:
        with self._ledger.draft() as plan:
            for flow in flows:
                self._ledger.lift(plan, flow)
            for flow in flows:
                self._placement.place_or_park(plan, flow, preempt=True)
            self._placement.rehome(plan)
        if plan.after:
            self._tasks.start(self._carry_out(plan))

    def _improve(self, flow: FlowRecord) -> None:
        """For a flow that is forwarding, and stays as it is if this raises."""
        ledger = self._ledger
        primary = ledger.lsps[flow.lsp].hops
        whole = ledger.health.intact(primary)
        with ledger.draft() as plan:
            ledger.lift(plan, flow)
            if whole and ledger.network.residual[ledger.links(primary)].min() >= flow.bandwidth:
                self._placement.add_backup(plan, flow, ledger.links(primary))
            else:
                drained = not ledger.survey.drained.isdisjoint(primary)
                self._placement.place(
                    plan, flow, insist=whole and not (drained and flow.id in ledger.exposed)
                )
        self._tasks.start(self._carry_out(plan))

    async def _carry_out(self, plan: Plan) -> None:
        """Packets cannot wait for the directory, which catches up when it can."""
        try:
            await self._rollout.carry_out(plan, durable=False)
        except PathloomError:
            again = [name for name in plan.after if name in self._failures]
            self._failures |= {name: self._failures.get(name, 0) + 1 for name in plan.after}
            self._resting.update(again)
            asyncio.get_running_loop().call_later(RETRY_SECONDS, self._wake, again)
        else:
            for name in plan.after:
                self._failures.pop(name, None)

    def _wake(self, flows: list[str]) -> None:
        self._resting.difference_update(flows)
        self.poke()
