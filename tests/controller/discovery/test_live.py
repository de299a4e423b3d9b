"""Discovery of real FRR routers, against the topology that their lab was given."""

import json
import os
import subprocess
import sys
from itertools import permutations

import pytest

from pathloom import Link, Node, Topology
from pathloom_lab.lab import up
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


def both(one, other, capacity, **fields):
    return [Link(one, other, capacity, **fields), Link(other, one, capacity, **fields)]


GIVEN = Topology(
    [Node(name, edge=name in ("r1", "Zürich")) for name in ("r1", "r2", "r3", "r4", "Zürich")],
    [
        *both("r1", "r2", 2_500_001, area="0.0.0.1", cost=7),
        *both("r1", "r2", 5 * 10**9, area="0.0.0.1", cost=3),
        *(Link(*ends, 10**7, segment="lan", cost=10) for ends in permutations(("r2", "r3", "r4"), 2)),
        *both("r4", "Zürich", 10**6, area="0.0.0.2", cost=20),
    ],
)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = up(GIVEN, home=tmp_path_factory.mktemp("lab"), detach=False)
    yield lab
    lab.down()


def discover(lab, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-m", "pathloom_manager", "discover", *map(str, arguments), "--json"],
        env=os.environ | {"PATHLOOM_HOME": str(lab.home)} | environment,
        capture_output=True,
        text=True,
    )


def v3(lab):
    snmp = lab.status()["snmp"]
    names = ("user", "auth_protocol", "auth_password_file", "privacy_protocol", "privacy_password_file")
    return {f"--{name.replace('_', '-')}": snmp[name] for name in names}


def flags(options):
    return [f"{flag}={value}" for flag, value in options.items()]


def assert_as_given(done):
    assert (done.returncode, done.stderr) == (0, "")
    found = json.loads(done.stdout)
    assert [(n["name"], n["edge"]) for n in found["nodes"]] == [(n.name, n.edge) for n in GIVEN.nodes]
    assert [
        (k["id"], k["capacity_bps"], k["cost"], k["area"], bool(k["segment"])) for k in found["links"]
    ] == [(k.id, k.capacity_bps, k.cost, k.area, bool(k.segment)) for k in GIVEN.links]
    return found


@pytest.mark.parametrize("first", ["r1", "r3", "Zürich"])
def test_v2c_finds_the_given_topology_from_any_area(lab, first):
    assert_as_given(discover(lab, first))


def test_v3_finds_it_too_with_the_kernels_interfaces(lab):
    address = next(node["address"] for node in lab.status()["nodes"] if node["name"] == "r2")
    found = assert_as_given(discover(lab, address, *flags(v3(lab))))
    for node in GIVEN.nodes:
        listing = json.loads(subprocess.check_output(lab.command(node.name, ["ip", "-j", "-4", "address"])))
        kernel = {(row["ifname"], each["local"]) for row in listing for each in row["addr_info"]}
        ours = {
            (k["source_interface"], k["source_address"]) for k in found["links"] if k["source"] == node.name
        }
        assert ours <= kernel
        theirs = {k["target_address"] for k in found["links"] if k["target"] == node.name}
        assert theirs == {address for _, address in ours}


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ("--user", "does not know the SNMPv3 user"),
        ("--auth-password-file", "refuses the auth password"),
        ("--privacy-password-file", "privacy password"),
    ],
)
def test_wrong_v3_credentials_get_one_line(lab, tmp_path, wrong, cause):
    (tmp_path / "wrong").write_text("not the password")
    (tmp_path / "wrong").chmod(0o600)
    options = v3(lab) | {wrong: "stranger" if wrong == "--user" else tmp_path / "wrong"}
    done = discover(lab, "r1", *flags(options))
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and cause in line


def test_an_unknown_name_is_bad_input(lab):
    done = discover(lab, "r9")
    assert done.returncode == 2 and "unknown router 'r9'" in done.stderr


def test_a_cut_link_goes_and_makes_no_edge(lab):
    def found(count):
        topology = json.loads(discover(lab, "r1").stdout)
        assert [node["name"] for node in topology["nodes"] if node["edge"]] == list(GIVEN.edges)
        return len(topology["links"]) == count

    lab.set_link("r4", "Zürich", False)
    try:
        wait_for(lambda: found(len(GIVEN.links) - 2), what="the link to go")
    finally:
        lab.set_link("r4", "Zürich", True)
    wait_for(lambda: found(len(GIVEN.links)), what="the link to return")


@pytest.mark.parametrize("node", ["controller", "r3"])
def test_the_command_also_works_from_inside_the_lab(lab, node):
    command = lab.command(
        node, [sys.executable, "-m", "pathloom_manager", "discover", "10.255.0.1", "--json"]
    )
    environment = os.environ | {"PATHLOOM_HOME": str(lab.home)}
    assert_as_given(subprocess.run(command, env=environment, capture_output=True, text=True))
