"""The directory on a real slapd, read back with the OpenLDAP tools."""

import asyncio
import shutil
import subprocess
from dataclasses import replace

import pytest

from pathloom import Constraints, Link, Node, PathloomError
from pathloom.directory import entries, slapd
from pathloom.directory.connection import Address, Connection
from pathloom.directory.entries import LinkRecord
from pathloom.directory.store import Store
from pathloom.model.records import FlowRecord, Hop, LspRecord, Match
from pathloom.model.topology import Interface
from tests.waiting import wait_for

pytestmark = pytest.mark.skipif(not shutil.which("ldapsearch"), reason="needs slapd and ldap-utils")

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


class Server:
    def __init__(self, folder):
        self.files = slapd.prepare(folder)
        password = self.files.password_file.read_text()
        self.address = Address(self.files.url, self.files.base, self.files.bind_dn, password)
        self.folder = folder
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.files.argv)
        wait_for(lambda: self.tool("ldapwhoami").returncode == 0, what="slapd")

    def kill(self):
        self.process.kill()
        self.process.wait()

    def tool(self, name, *arguments, anonymous=False, text=None):
        login = [] if anonymous else ["-D", self.files.bind_dn, "-y", self.files.password_file]
        command = [name, "-x", "-H", "ldapi://ldapi", *login, *arguments]
        return subprocess.run(command, cwd=self.folder, input=text, capture_output=True, text=True)


@pytest.fixture
def server(tmp_path):
    running = Server(tmp_path / ("a long folder name é " * 6))
    yield running
    running.kill()


def test_records_come_back_exactly_also_after_a_kill(server):
    connection = Connection(server.address)
    for record in RECORDS:
        connection.put(record, exists=True)
    changed = replace(RECORDS[-1], max_delay=None, bandwidth=1)
    connection.put(changed, exists=False)
    server.kill()
    server.start()
    assert list(Connection(server.address).read().records.values()) == [*RECORDS[:-1], changed]
    found = server.tool(
        "ldapsearch", "-LLL", "-b", "ou=FilterTable,dc=pathloom", "(pathloomLspId=7)", "pathloomPort"
    )
    assert found.stdout.split("\n")[:2] == [
        "dn: pathloomFilterId=3,ou=FilterTable,dc=pathloom",
        "pathloomPort: 5000",
    ]


def test_more_records_than_one_page_are_read(server):
    connection = Connection(server.address)
    for number in range(1, 602):
        connection.put(replace(RECORDS[-1], filter=number), exists=False)
    assert len(connection.read().records) == 601


def test_strangers_are_kept_out(server):
    Connection(server.address)
    assert server.tool("ldapsearch", "-b", "dc=pathloom", anonymous=True).returncode != 0
    with pytest.raises(PathloomError, match="invalidCredentials"):
        Connection(replace(server.address, password="wrong"))


def test_a_newer_format_is_refused(server):
    Connection(server.address)
    change = f"dn: cn=Format,dc=pathloom\nreplace: pathloomVersion\npathloomVersion: {entries.VERSION + 1}\n"
    assert server.tool("ldapmodify", text=change).returncode == 0
    with pytest.raises(PathloomError, match="upgrade Pathloom"):
        Connection(server.address)


def test_a_write_that_was_lost_is_made_good_before_the_next(server):
    async def scenario():
        store = Store(lambda: Connection(server.address))
        await store.load()
        server.kill()
        with pytest.raises(PathloomError, match="unreachable"):
            await store.put(RECORDS[:3])
        server.start()
        await store.put(RECORDS[3:])
        server.kill()
        server.start()
        await store.put(RECORDS[3:])  # on a connection that went stale while idle
        store.close()

    asyncio.run(scenario())
    assert list(Connection(server.address).read().records.values()) == RECORDS
