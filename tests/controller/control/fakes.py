"""A real controller on fake routers and a fake directory, with no sockets and no clock to wait for."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

from pathloom import Topology, load_topology
from pathloom.control import messages
from pathloom.control.config import Config
from pathloom.control.controller import Controller
from pathloom.control.session import Session
from pathloom.directory import entries
from pathloom.directory.connection import Content, Unreachable
from pathloom.directory.store import Store
from pathloom.model.topology import Interface
from pathloom_proto.entries import key
from pathloom_proto.v1 import controller_pb2 as api
from pathloom_proto.v1 import policy_pb2 as wire


def discovered(topology):
    """The topology with the ids, addresses and interfaces that discovery would give it."""
    number = {node.name: index + 1 for index, node in enumerate(topology.nodes)}
    nodes = [
        replace(
            node,
            router_id=f"10.255.0.{number[node.name]}",
            interfaces=(Interface("host", f"10.1.{number[node.name]}.1/30"),),
            stubs=(f"10.1.{number[node.name]}.0/30",) * node.edge,
        )
        for node in topology.nodes
    ]
    links = [
        replace(
            link, source_interface=f"eth{at}", source_address=f"10.0.{at}.1", target_address=f"10.0.{at}.2"
        )
        for at, link in enumerate(topology.links)
    ]
    return Topology(nodes, links)


class Directory:
    """Stands in for a connection. `history` holds its content after each write."""

    def __init__(self, records=()):
        self.records, self.history, self.away = dict(records), [], False

    def connect(self):
        self._check()
        return self

    def put(self, record, exists):
        self._check()
        table = entries.TABLES[type(record)]
        raw = {name: [text.encode() for text in values] for name, values in entries.encode(record)[1].items()}
        self.records[entries.name(record)] = entries.decode(table, raw)
        self.history.append(dict(self.records))

    def delete(self, name):
        self._check()
        self.records.pop(name, None)
        self.history.append(dict(self.records))

    def read(self):
        self._check()
        return Content(dict(self.records))

    def close(self):
        pass

    def _check(self):
        if self.away:
            raise Unreachable("the directory is unreachable")


class Router:
    """A kernel and its agent. `refuse` picks entries that fail to install; `paused` holds back answers."""

    def __init__(self, node, applied):
        self.node, self.kernel, self.refuse, self.session = node, {}, lambda entry: False, None
        self.running, self._applied = asyncio.Event(), applied
        self.running.set()

    def connect(self, controller):
        outbox = asyncio.Queue()

        def snapshot(sequence):
            held = wire.Snapshot(sequence=sequence, entries=self.kernel.values(), last=True)
            outbox.put_nowait(wire.AgentMessage(snapshot=held))

        async def write(message):
            await self.running.wait()
            if message.HasField("snapshot_request"):
                return snapshot(message.sequence)
            report = wire.Report(sequence=message.sequence)
            for index, operation in enumerate(message.decision.operations):
                if operation.HasField("remove"):
                    self.kernel.pop(key(operation.remove), None)
                elif self.refuse(operation.install):
                    report.failures[index] = "the kernel refused"
                else:
                    self.kernel[key(operation.install)] = operation.install
                self._applied()
            return outbox.put_nowait(wire.AgentMessage(report=report))

        snapshot(0)
        self.session = Session(lambda: self.node.name, "fake", outbox.get, write)
        self._serving = asyncio.create_task(controller.pdp.serve(self.node.router_id, self.session))

    async def disconnect(self):
        self.session.end("disconnected")
        await self._serving


class World:
    def __init__(self, topology, directory, settings):
        self.settings = settings
        self.topology = discovered(topology)
        self.directory, self.observers = directory or Directory(), []
        self.routers = {node.name: Router(node, self._applied) for node in self.topology.nodes}

    async def start(self):
        weights = [
            {
                "source": link.source,
                "target": link.target,
                "interface": link.source_interface,
                "delay": link.delay_ms,
            }
            for link in self.topology.links
        ]
        config = Config.model_validate(
            {
                "agents": {"listen": "127.0.0.1:7472"},
                "tls": dict.fromkeys(["authority", "certificate", "key"], "unused"),
                "discovery": {"router": "127.0.0.1"},
                "hosts": {"h5": "10.1.6.2"},
                "link": weights,
                **self.settings,
            }
        )
        self.store = Store(self.directory.connect)
        self.controller = Controller(config, self.store, await self.store.load(), epoch=1)
        self.ledger, self.admission = self.controller.ledger, self.controller.admission
        self.controller.see(self.topology)
        for router in self.routers.values():
            router.connect(self.controller)
        await self.controller.ready()

    async def stop(self):
        for router in self.routers.values():
            await router.disconnect()
        self.store.close()

    async def reconnect(self, name):
        self.routers[name].connect(self.controller)
        await until(lambda: self.routers[name].node.router_id in self.controller.pdp.connected)

    async def add(self, name, source, target, bandwidth, **fields):
        request = api.AddFlowRequest(id=name, source=source, target=target, bandwidth_bps=bandwidth, **fields)
        return await self.admission.add(messages.wanted_flow(self.controller, request))

    def reserved(self):
        return {link.id: link.reserved_bps for link in messages.links(self.ledger) if link.reserved_bps}

    def entries(self):
        return sum(len(router.kernel) for router in self.routers.values())

    def walk(self, flow):
        """Where the flow's packets go, by the kernels alone: link ids, then 'dropped' if they are."""
        at = self.ledger.names[flow.ingress]
        if not (entry := self.routers[at].kernel.get(("filter", flow.filter))):
            return []
        trail, entry = [], self.routers[at].kernel.get(("push", entry.filter.lsp))
        while entry and not entry.HasField("pop"):
            step = entry.push if entry.HasField("push") else entry.swap
            link = next(
                link for link in self.topology.links if link.source_interface == step.next_hop.interface
            )
            assert (link.source, link.target_address) == (at, step.next_hop.address)
            trail.append(link.id)
            at = link.target
            entry = self.routers[at].kernel.get(("label", step.out_label))
        return trail if entry else [*trail, "dropped"]

    def _applied(self):
        for observer in self.observers:
            observer()


@asynccontextmanager
async def world(topology="testbed", directory=None, **settings):
    running = World(load_topology(topology) if isinstance(topology, str) else topology, directory, settings)
    await running.start()
    try:
        yield running
    finally:
        await running.stop()


async def until(condition):
    async with asyncio.timeout(10):
        while not condition():
            await asyncio.sleep(0.001)
