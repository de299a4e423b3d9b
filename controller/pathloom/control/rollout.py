"""Carries the ledger's plans out on the routers and in the directory, wholly or not at all.

The order makes every moment safe to crash in: an LSP is stored and confirmed on all its routers
before a flow refers to it, a flow is stored before its filter is installed, and an LSP is removed
only when nothing refers to it.
"""

import asyncio
from collections.abc import Awaitable, Mapping

from pathloom.control import policies
from pathloom.control.ledger import Ledger, Plan
from pathloom.control.pdp import Pdp
from pathloom.control.waiting import Tasks, all_of, best_effort
from pathloom.directory.store import Store
from pathloom.errors import PathloomError
from pathloom.model.records import FlowRecord, LspRecord

# An LSP that flows have left stays this long on the routers, for the packets still on their way.
LINGER_SECONDS = 0.3
# After a restart an unused LSP may still carry a flow, until its ingress reconnects and is told.
_RESTART_LINGER_SECONDS = 3.0

_Flows = Mapping[str, FlowRecord]


class Rollout:
    def __init__(self, ledger: Ledger, store: Store, pdp: Pdp, tasks: Tasks) -> None:
        self._ledger, self._store, self._pdp, self._tasks = ledger, store, pdp, tasks
        self._standing = set(ledger.lsps)
        self._rising: dict[int, asyncio.Future[None]] = {}
        self._settled = asyncio.Event()
        for lsp in ledger.lsps.values():
            pdp.expect(policies.of_lsp(lsp))
        pdp.expect(map(policies.of_flow, ledger.flows.values()))
        if unused := ledger.drop_unused(ledger.lsps):
            self._retire(unused, _RESTART_LINGER_SECONDS)

    async def idle(self, flow: str) -> None:
        """Wait until no plan is changing this flow."""
        while flow in self._ledger.busy:
            await self._settled.wait()

    async def carry_out(self, plan: Plan) -> None:
        """Commit the plan once it is durable and confirmed. On a failure, undo it and raise."""
        before, after = plan.before, plan.after
        stored = steered = False
        try:
            await all_of(
                self._raise_lsp(lsp) for lsp in {flow.lsp for flow in after.values()} - self._standing
            )
            stored = True
            await self._record(before, after)
            steered = True
            installed, removed = self._steer(before, after)
            await installed
        except Exception as error:
            recorded = all_of([self._record(after, before)] if stored else [])
            await best_effort(recorded, *(self._steer(after, before) if steered else ()))
            await self._finish(self._ledger.abort(plan), moved=steered and bool(before))
            if recorded.exception() is not None:
                raise PathloomError(
                    f"{error} (if the controller restarts before the directory is back, the change may stand)"
                ) from error
            raise
        # A release stands even if its ingress is out of reach: the filter goes when the agent returns.
        await best_effort(removed)
        await self._finish(self._ledger.commit(plan), moved=bool(after))

    def _raise_lsp(self, number: int) -> Awaitable[None]:
        """Flows that share a new LSP share its installation too. A failed one is tried again."""
        if number not in self._rising:
            lsp = self._ledger.lsps[number]
            rising = all_of([self._store.put([lsp]), self._pdp.install(policies.of_lsp(lsp))])
            self._rising[number] = rising
            rising.add_done_callback(lambda _: self._risen(number))
        return self._rising[number]

    def _risen(self, number: int) -> None:
        rising = self._rising.pop(number)
        if not rising.cancelled() and rising.exception() is None and number in self._ledger.lsps:
            self._standing.add(number)

    def _record(self, old: _Flows, new: _Flows) -> Awaitable[None]:
        gone = [flow for flow in old.values() if flow.id not in new]
        return all_of([self._store.delete(gone), self._store.put(new.values())])

    def _steer(self, old: _Flows, new: _Flows) -> tuple[Awaitable[None], Awaitable[None]]:
        removed = self._pdp.remove(policies.of_flow(flow) for flow in old.values() if flow.id not in new)
        return self._pdp.install(map(policies.of_flow, new.values())), removed

    async def _finish(self, unused: list[LspRecord], moved: bool) -> None:
        self._settled.set()
        self._settled = asyncio.Event()
        if unused:
            retiring = self._retire(unused, LINGER_SECONDS if moved else 0)
            if not moved:
                await retiring

    def _retire(self, lsps: list[LspRecord], linger: float) -> Awaitable[None]:
        self._standing.difference_update(lsp.id for lsp in lsps)
        deleted = all_of([self._store.delete(lsps)])

        async def take_down(lsp: LspRecord) -> None:
            await asyncio.sleep(linger)
            *onward, push = policies.of_lsp(lsp)
            try:
                await self._pdp.remove([push])
            except PathloomError:  # the ingress still sends its flows this way, and they should arrive
                self._pdp.remove_after(push[0], onward)
            else:
                await best_effort(self._pdp.remove(onward))

        return self._tasks.start(best_effort(all_of(map(take_down, lsps)), deleted))
