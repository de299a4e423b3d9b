"""A real slapd, and records that are hard to store."""

import socket
import subprocess
from contextlib import ExitStack
from dataclasses import replace

from pathloom import Constraints, Link, Node
from pathloom.directory import slapd
from pathloom.directory.connection import Address
from pathloom.directory.entries import LinkRecord
from pathloom.model.records import (
    Branch,
    FlowRecord,
    Hop,
    Lane,
    LspRecord,
    Match,
    Member,
    Spread,
    TreeRecord,
    TrunkRecord,
)
from pathloom.model.topology import Interface
from tests.waiting import wait_for

AWKWARD = ' Zürich,ou=x+*)(\\5c  "#<b> '
HOP = Hop("10.255.0.1", "10.255.0.2", "10.0.0.2", "Gigabit Ethernet 0/1")
LINK = Link(
    "a",
    "b",
    10**11,
    id=AWKWARD,
    delay_ms=0.1,
    loss=1e-7,
    cost=10,
    segment="lan",
    risks=("duct",),
    subscription=1.5,
    colours=("a b", "a  b"),
)
RECORDS = [
    Node(
        AWKWARD,
        edge=True,
        router_id=HOP.router,
        interfaces=(Interface("e 1", "10.1.0.1/30"),),
        stubs=("10.1.0.0/30",),
    ),
    LinkRecord.of(
        HOP,
        replace(LINK, source_interface=HOP.interface, source_address="10.0.0.1", target_address=HOP.next_hop),
    ),
    LspRecord(
        7,
        (HOP,) * 12,
        tuple(range(100_012, 100_000, -1)),
        (AWKWARD, "b"),
        (HOP,),
        (100_500,),
        (HOP, None),
        "secret",
    ),
    TrunkRecord(
        id=AWKWARD,
        ingress=HOP.router,
        egress=HOP.neighbour,
        prefixes=("10.2.0.0/24", "10.3.0.0/30"),
        scheme=f"/{AWKWARD}.py:name:k=1",
        demand=5,
        paths=((HOP,), (HOP, HOP)),
        number=2,
        lanes=(Lane(7, 2),),
        spread=Spread((7, 7), ((7, 1000),), 30, 25),
    ),
    TreeRecord(
        id=AWKWARD,
        root=HOP.neighbour,
        match=Match("", "10.2.0.0/24", 6, 0, 80),
        bandwidth=9,
        max_delay=0.5,
        number=4,
        members=(Member(HOP.router, "10.1.0.2/32", 4, 8, up=True), Member("10.255.0.9", "10.9.0.0/24", 5, 9)),
        branches=(Branch(HOP, 100_600),),
    ),
    FlowRecord(
        id=AWKWARD,
        ingress=HOP.router,
        egress=HOP.neighbour,
        match=Match("10.1.0.2/32", "10.2.0.0/24", 17, 0, 5000),
        bandwidth=275_230,
        max_delay=2239.69,
        max_loss=0.0,
        constraints=Constraints(exclude_routers=AWKWARD),
        priority=0,
        protect=True,
        duration=2.5,
        expires_at=1_800_000_000.123456,
        reverse=AWKWARD,
        burst=4000,
        filter=3,
        lsp=7,
    ),
]


def free_ports(count):
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


class Server:
    def __init__(self, folder, configure=str, urls=()):
        self.files = slapd.prepare(folder)
        (folder / "slapd.conf").write_text(configure((folder / "slapd.conf").read_text()))
        self._argv = [*self.files.argv[:-1], " ".join([self.files.argv[-1], *urls])]
        password = self.files.password_file.read_text()
        self.address = Address(self.files.url, self.files.base, self.files.bind_dn, password)
        self.folder = folder
        self.start()

    def start(self):
        self.process = subprocess.Popen(self._argv)
        wait_for(lambda: self.tool("ldapwhoami").returncode == 0, what="slapd")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def tool(self, name, *arguments, anonymous=False, text=None):
        login = [] if anonymous else ["-D", self.files.bind_dn, "-y", self.files.password_file]
        command = [name, "-x", "-H", "ldapi://ldapi", *login, *arguments]
        return subprocess.run(command, cwd=self.folder, input=text, capture_output=True, text=True)
