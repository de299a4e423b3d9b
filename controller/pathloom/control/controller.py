"""The controller's parts, joined: it restores its state, and keeps its map up to date."""

import asyncio
import logging
import random
import time
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace

from pathloom.control.admission import Admission
from pathloom.control.config import Config, LinkWeights
from pathloom.control.endpoints import Endpoints
from pathloom.control.ledger import Ledger
from pathloom.control.pdp import Pdp
from pathloom.control.rollout import Rollout
from pathloom.control.survey import Survey
from pathloom.control.waiting import Tasks, all_of
from pathloom.directory import entries
from pathloom.directory.entries import LinkRecord, Record
from pathloom.directory.store import Store
from pathloom.errors import PathloomError
from pathloom.model.records import FlowRecord, Hop, LspRecord
from pathloom.model.topology import Node, Topology

log = logging.getLogger(__name__)

_EAGER_SECONDS = 0.5  # between discoveries, while the map is changing or incomplete
_EAGER_FOR_SECONDS = 20.0  # how long after a change that lasts, as OSPF may still be converging
_FORGET_SECONDS = 24 * 3600.0  # a link that no LSP uses leaves the map after this long away
_GATHER_SECONDS = 3.0  # how long after a start requests wait for the agents and a discovery


class Controller:
    def __init__(self, config: Config, store: Store, stored: list[Record], epoch: int) -> None:
        self.epoch, self.deposed = epoch, asyncio.Event()
        self.config, self.store, self.tasks = config, store, Tasks()
        self.ledger = _restore(stored)
        self.pdp = Pdp(self.name, self._agents_changed, config.agents.repair_interval)
        self.rollout = Rollout(self.ledger, store, self.pdp, self.tasks)
        self.admission = Admission(self.ledger, self.rollout, config.algorithm)
        self._weights = {(rule.source, rule.target, rule.interface): rule for rule in config.link}
        self._warned: set[tuple[str, str, str | None]] = set()
        self._missing_since: dict[Hop, float] = {}
        self._look_now, self._gathered = asyncio.Event(), asyncio.Event()
        self._changed_at = time.monotonic()
        self.blind = "discovery has not finished"
        asyncio.get_running_loop().call_later(_GATHER_SECONDS, self._gathered.set)
        self._adopt(self.ledger.survey)

    def name(self, router: str) -> str:
        return self.ledger.names.get(router, router)

    async def ready(self) -> None:
        await self._gathered.wait()
        if not self.ledger.names:
            raise PathloomError(f"the controller has no topology yet: {self.blind}")

    async def run(self, discover: Callable[[str], Awaitable[Topology]]) -> None:
        """Discover again and again: quickly after a change, and otherwise at the configured interval."""
        while True:
            self._look_now.clear()
            try:
                self.see(await self._ask_any(discover))
            except PathloomError as error:
                if str(error) != self.blind:
                    log.warning("discovery failed: %s", error)
                self.blind = str(error)
            calm = time.monotonic() - self._changed_at
            pause = max(_EAGER_SECONDS, calm / 8)
            if (
                calm > _EAGER_FOR_SECONDS
                and self.pdp.connected.keys() <= self.ledger.names.keys()
                and not self.blind
            ):
                pause = self.config.discovery.interval
            await asyncio.sleep(min(_EAGER_SECONDS, self.config.discovery.interval))
            with suppress(TimeoutError):
                async with asyncio.timeout(min(pause, self.config.discovery.interval) - _EAGER_SECONDS):
                    await self._look_now.wait()

    async def _ask_any(self, discover: Callable[[str], Awaitable[Topology]]) -> Topology:
        """Start at the configured router, or if it is silent at another whose agent is connected."""
        try:
            return await discover(self.config.discovery.router)
        except PathloomError:
            for router in random.sample(sorted(self.pdp.connected), min(3, len(self.pdp.connected))):
                with suppress(PathloomError):
                    return await discover(router)
            raise

    def see(self, found: Topology) -> None:
        self.blind = ""
        now, old = time.monotonic(), self.ledger.survey
        self._missing_since = {hop: self._missing_since.get(hop, now) for hop in old.missing}
        forget = {hop for hop, since in self._missing_since.items() if now - since > _FORGET_SECONDS}
        if forget:
            forget.difference_update(hop for lsp in self.ledger.lsps.values() for hop in lsp.hops)
        self._adopt(old.updated(found, forget))

    def _adopt(self, survey: Survey) -> None:
        links = [
            (
                self._weights.get((link.source, link.target, link.source_interface))
                or self._weights.get((link.source, link.target, None))
                or LinkWeights(source=link.source, target=link.target)
            ).onto(link)
            for link in survey.topology.links
        ]
        old, new = self.ledger.survey, replace(survey, topology=Topology(survey.topology.nodes, links))
        if new != old:
            self._changed_at = time.monotonic()
            before, after = map_records(old), map_records(new)
            fresh = [record for name, record in after.items() if before.get(name) != record]
            gone = [record for name, record in reversed(before.items()) if name not in after]
            all_of([self.store.put(fresh), self.store.delete(gone)])
            self.ledger.resurvey(new)
            log.info(
                "the map has %d routers and %d links", len(new.topology.nodes), len(links) - len(new.missing)
            )
        elif not self.blind:
            self._warn_of_idle_rules()
        self.endpoints = Endpoints(new.topology, self.config.hosts)
        self._close_links()

    def _warn_of_idle_rules(self) -> None:
        """A misspelt rule would leave a delay at 0, and every bound would pass."""
        links = self.ledger.survey.topology.links
        seen = {(link.source, link.target, port) for link in links for port in (link.source_interface, None)}
        idle = self._weights.keys() - seen - self._warned
        if idle and time.monotonic() - self._changed_at > _EAGER_FOR_SECONDS / 2:
            self._warned |= idle
            for source, target, _ in idle:
                log.warning("the config's [[link]] from %r to %r matches no link", source, target)

    def _agents_changed(self) -> None:
        if not self.pdp.connected.keys() <= self.ledger.names.keys():
            self._changed_at = time.monotonic()
            self._look_now.set()
        self._close_links()

    def _close_links(self) -> None:
        survey, reasons = self.ledger.survey, {}
        for hop, link in zip(survey.hops, survey.topology.links, strict=True):
            if hop in survey.missing:
                reasons[hop] = f"link {link.id} is down"
            elif absent := [router for router in hop[:2] if router not in self.pdp.connected]:
                reasons[hop] = f"the agent of {self.name(absent[0])} is not connected"
        self.ledger.close(reasons)
        if not self.blind and self.ledger.names.keys() <= self.pdp.connected.keys():
            self._gathered.set()


def map_records(survey: Survey) -> dict[str, Record]:
    """The map as the directory holds it, routers first."""
    links = map(LinkRecord.of, survey.hops, survey.topology.links)
    records: list[Record] = [*survey.topology.nodes, *links]
    return {entries.name(record): record for record in records}


def _restore(stored: list[Record]) -> Ledger:
    nodes = {record.router_id: record for record in stored if isinstance(record, Node)}
    links = {record.hop: record.link for record in stored if isinstance(record, LinkRecord)}
    lsps = {record.id: record for record in stored if isinstance(record, LspRecord)}
    flows = [record for record in stored if isinstance(record, FlowRecord)]
    for record in stored:
        if (
            (isinstance(record, LinkRecord) and not nodes.keys() >= set(record.hop[:2]))
            or (isinstance(record, LspRecord) and not links.keys() >= set(record.hops))
            or (isinstance(record, FlowRecord) and record.lsp not in lsps)
        ):
            raise PathloomError(
                f"the directory entry {entries.name(record)} refers to one that is missing; "
                "delete it, or restore the directory from a backup"
            )
    # A crash while two routers swap names leaves both with one; discovery will tell them apart.
    taken = Counter(node.name for node in nodes.values())
    nodes = {
        key: node if taken[node.name] == 1 else replace(node, name=str(key)) for key, node in nodes.items()
    }
    named = (
        replace(link, source=nodes[link.source].name, target=nodes[link.target].name)
        for link in links.values()
    )
    return Ledger(Survey.of(nodes.values(), named), lsps.values(), flows)
