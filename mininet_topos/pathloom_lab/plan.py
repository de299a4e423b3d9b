"""What a lab consists of: its nodes, their interfaces and every address. Nothing here does I/O."""

import re
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv4Interface

from pathloom.errors import InputError
from pathloom.model.names import MAX_NAME_BYTES
from pathloom.model.topology import Link, Topology
from pathloom_lab.wiring import MAX_COST, Wire, wires

CONTROLLER = "controller"
STANDBY = "standby"
DIRECTORY = "directory"
CONTROLLER_ADDRESS = "10.255.255.254"
AGENT_PORTS = {CONTROLLER: 7472, STANDBY: 7482}
SATURATED_IF_SPEED = 2**32 - 1

_MAX_DELAY_MS = 1000  # ARP gives up after three seconds
_CORE = IPv4Address("10.0.0.0")
_HOSTS = IPv4Address("10.1.0.0")


@dataclass(frozen=True)
class Port:
    """An interface. `links` are those of the topology that leave by it."""

    name: str
    address: IPv4Interface
    area: str | None = None  # None: outside OSPF
    cost: int = 1
    capacity_bps: int = 0
    shared: bool = False
    links: tuple[Link, ...] = ()


@dataclass
class Machine:
    """A node of the lab. `key` stands for the user's `name` in Mininet and in file names."""

    name: str
    key: str
    role: str
    address: str
    router: str | None = None  # a host's edge
    ports: list[Port] = field(default_factory=list)

    @property
    def core_ports(self) -> list[Port]:
        return [port for port in self.ports if port.links]


@dataclass(frozen=True)
class Subnet:
    """Interfaces that hear each other, each as a machine's key and a port."""

    ends: list[tuple[str, Port]]
    bridged: bool = False
    delayed: bool = False


@dataclass(frozen=True)
class Plan:
    topology: Topology
    controller: Machine
    routers: list[Machine]
    hosts: list[Machine]
    subnets: list[Subnet]

    @property
    def machines(self) -> list[Machine]:
        return [*self.routers, *self.hosts, self.controller]

    @property
    def delayed_ends(self) -> list[tuple[str, str, Port]]:
        """Two for each delayed cable: an interface in its middle, and the router's key and port beyond."""
        ends = (end for subnet in self.subnets if subnet.delayed for end in subnet.ends)
        return [(f"delay{number}", key, port) for number, (key, port) in enumerate(ends)]


def make_plan(topology: Topology, delay: bool = False) -> Plan:
    """Lay the topology out, or raise `InputError` if no lab can carry it."""
    topology.require_capacities()
    found = wires(topology)
    routers = {node.name: _router(node.name, index) for index, node in enumerate(topology.nodes)}
    subnets = _core_subnets(found, routers, max(link.capacity_bps or 0 for link in topology.links))
    if delay:
        subnets = [_with_delay(subnet) for subnet in subnets]
    hosts = []
    for index, (edge, name) in enumerate(host_names(topology).items()):
        router, network = routers[edge], _HOSTS + 256 * (index % 256) + 4 * (index // 256)
        area = min(router.ports, key=lambda port: IPv4Address(port.area)).area
        gateway = Port("host", IPv4Interface(f"{network + 1}/30"), area)
        port = Port("eth0", IPv4Interface(f"{network + 2}/30"))
        host = Machine(name, f"{router.key}-host", "host", str(network + 2), edge, [port])
        router.ports.append(gateway)
        hosts.append(host)
        subnets.append(Subnet([(router.key, gateway), (host.key, port)]))
    controller = Machine(CONTROLLER, CONTROLLER, CONTROLLER, CONTROLLER_ADDRESS)
    managed = [controller, *routers.values()]
    for machine in managed:
        machine.ports.append(Port("mgmt", IPv4Interface(f"{machine.address}/16")))
    subnets.append(Subnet([(machine.key, machine.ports[-1]) for machine in managed], bridged=True))
    return Plan(topology, controller, list(routers.values()), hosts, subnets)


def reportable(capacity_bps: int) -> int:
    """Return what SNMP can say of a capacity: past ifSpeed's 32 bits there are only whole Mbit/s."""
    return capacity_bps if capacity_bps < SATURATED_IF_SPEED else capacity_bps // 10**6 * 10**6


def _with_delay(subnet: Subnet) -> Subnet:
    slowest = max((link for _, port in subnet.ends for link in port.links), key=lambda link: link.delay_ms)
    if slowest.delay_ms and subnet.bridged:
        raise InputError(f"link {slowest.id}: the lab cannot delay a shared segment")
    if slowest.delay_ms > _MAX_DELAY_MS:
        raise InputError(
            f"link {slowest.id}: the lab can delay by at most {_MAX_DELAY_MS} ms, not {slowest.delay_ms:g}"
        )
    return replace(subnet, delayed=slowest.delay_ms > 0)


def _router(name: str, index: int) -> Machine:
    if name in (CONTROLLER, DIRECTORY):
        raise InputError(f"the lab keeps the name {name!r} for its own {name}; rename that router")
    key = name if re.fullmatch(r"[a-z]{1,8}[0-9]{1,8}", name) else f"router-{index + 1}"
    return Machine(name, key, "router", f"10.255.{index // 250}.{index % 250 + 1}")


def _core_subnets(found: list[Wire], routers: dict[str, Machine], fastest_bps: int) -> list[Subnet]:
    """Addresses rise with the links' order, because discovery sorts parallel links by address."""
    subnets, free = [], 0
    for wire in found:
        bits = (len(wire.ends) + 1).bit_length()
        start = free + -free % 2**bits
        free = start + 2**bits
        if _CORE + free > _HOSTS:
            raise InputError(f"the topology has more links than the lab can number in {_CORE}/16")
        ends = []
        for number, (name, links) in enumerate(wire.ends.items(), 1):
            router, capacity = routers[name], reportable(links[0].capacity_bps or 0)
            cost = links[0].cost or min(MAX_COST, round(10 * fastest_bps / capacity))
            address = IPv4Interface(f"{_CORE + start + number}/{32 - bits}")
            port = Port(f"eth{len(router.ports)}", address, wire.area, cost, capacity, wire.shared, (*links,))
            router.ports.append(port)
            ends.append((router.key, port))
        subnets.append(Subnet(ends, wire.shared))
    return subnets


def host_names(topology: Topology) -> dict[str, str]:
    """Return the name of the host behind each edge."""
    names, taken = {}, {node.name for node in topology.nodes}
    for edge in topology.edges:
        stem = f"h{edge[1:]}" if re.fullmatch(r"r[0-9]+", edge) else f"h-{edge}"
        name = stem = stem.encode()[: MAX_NAME_BYTES - 5].decode(errors="ignore")
        count = 1
        while name in taken:
            count += 1
            name = f"{stem}.{count}"
        taken.add(name)
        names[edge] = name
    return names
