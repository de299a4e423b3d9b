"""Compares the directory, the ledger and each router's kernel, each read for itself."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain

from pathloom.control import policies
from pathloom.control.controller import Controller
from pathloom.control.ledger import Ledger
from pathloom.control.pdp import difference
from pathloom.control.restore import all_records
from pathloom.control.waiting import all_of
from pathloom.errors import PathloomError
from pathloom.model.records import FlowRecord
from pathloom_proto.entries import Key, key

_PASSES = 3


async def audit(controller: Controller) -> list[str]:
    """Return the problems, and set about repairing them.

    Requests go on meanwhile, and one that is half done looks like a problem. So a problem counts
    only if it is still there, each time, after the work that was under way has finished.
    """
    problems = await _look(controller)
    for _ in range(_PASSES - 1):
        if problems:
            again = set(await _look(controller))
            problems = [problem for problem in problems if problem in again]
    if problems:
        all_of([controller.store.repair()])
        for router, session in controller.pdp.connected.items():
            controller.tasks.start(controller.pdp.reconcile(router, session.snapshot()))
    return problems


async def _look(controller: Controller) -> list[str]:
    await controller.tasks.drain()
    ledger = controller.ledger
    expected: defaultdict[str, dict[Key, bytes]] = defaultdict(dict)
    lsps = chain.from_iterable(map(policies.of_lsp, ledger.lsps.values()))
    filters = (policies.of_flow(flow) for flow in ledger.flows.values() if flow.lsp)
    trunks = chain.from_iterable(map(policies.of_trunk, ledger.trunks.values()))
    trees = chain.from_iterable(
        (*policies.of_branches(t), *policies.of_members(t)) for t in ledger.trees.values()
    )
    for router, entry in chain(policies.of_map(ledger.survey), lsps, filters, trunks, trees):
        expected[router][key(entry)] = entry.SerializeToString()
    problems = [f"the map may be stale: {controller.watch.blind}"] if controller.watch.blind else []
    problems += _bookings(ledger)
    kernels = (_kernel(controller, router, expected[router]) for router in ledger.names)
    return problems + list(chain.from_iterable(await asyncio.gather(_directory(controller), *kernels)))


def _bookings(ledger: Ledger) -> Iterator[str]:
    network = ledger.network

    def load(flows: Iterable[FlowRecord]) -> Counter[int]:
        total: Counter[int] = Counter()
        for flow in flows:
            for link in ledger.links(ledger.hops(flow)):
                total.update(dict.fromkeys(network._sharing[link], flow.bandwidth))
        return total

    needed = load(flow for flow in ledger.flows.values() if flow.id not in ledger.busy)
    for plan in set(ledger.busy.values()):
        needed += load(plan.before.values()) | load(plan.after.values())
    for tree in ledger.trees.values():
        for hop, rate in tree.load().items():
            needed.update(dict.fromkeys(network._sharing[ledger.link_of[hop]], rate))
    for index, link in enumerate(network.links):
        reserved = int(network.reserved[index])
        if reserved != needed[index]:
            yield f"ledger: link {link.id} has {reserved} bit/s booked, but its flows need {needed[index]}"
        if reserved > network.capacity[index]:
            yield f"ledger: link {link.id} has {reserved} bit/s booked, over its {network.capacity[index]}"
    lanes = {lane.lsp for trunk in ledger.trunks.values() for lane in trunk.lanes}
    for lsp in ledger.lsps.keys() - lanes:
        if not ledger.members.get(lsp):
            yield f"ledger: LSP {lsp} carries no flow and no trunk"


async def _directory(controller: Controller) -> list[str]:
    expected = all_records(controller.ledger)
    try:
        held = await controller.store.read()
    except PathloomError as error:
        return [str(error)]
    problems = [f"directory: {name} is unreadable" for name in held.unreadable]
    for name, record in expected.items():
        if name not in held.unreadable and held.records.get(name) != record:
            problems.append(f"directory: {name} is {'altered' if name in held.records else 'missing'}")
    return problems + [
        f"directory: {name} should not be there" for name in held.records if name not in expected
    ]


async def _kernel(controller: Controller, router: str, expected: dict[Key, bytes]) -> list[str]:
    name, session = controller.name(router), controller.pdp.connected.get(router)
    absent = [f"{name}: its agent is not connected, so its kernel cannot be checked"]
    try:
        return (
            [f"{name}: {why}" for _, why in difference(expected, await session.snapshot())]
            if session
            else absent
        )
    except PathloomError:
        return absent
