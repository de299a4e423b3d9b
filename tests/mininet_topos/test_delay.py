"""Links that delay packets."""

import re

import pytest

from pathloom.errors import InputError
from pathloom.model.topology import Link, Node, Topology
from pathloom_lab.plan import make_plan
from tests.faults import settle
from tests.labs import address_of, run_in, running_lab
from tests.waiting import wait_for


def pair(there, back, **options):
    links = [
        Link("r1", "r2", 10**6, delay_ms=there, **options),
        Link("r2", "r1", 10**6, delay_ms=back, **options),
    ]
    return Topology([Node("r1"), Node("r2")], links)


@pytest.mark.parametrize(
    ("topology", "cause"), [(pair(1001, 1), "at most 1000 ms"), (pair(1, 1, segment="lan"), "shared segment")]
)
def test_a_delay_that_cannot_be_emulated_is_refused_only_when_asked_for(topology, cause):
    assert not make_plan(topology).delayed_ends
    with pytest.raises(InputError, match=f"link r1-r2: .*{cause}"):
        make_plan(topology, delay=True)


@pytest.mark.lab
def test_a_slow_link_delays_stays_up_and_passes_on_its_carrier():
    def has_carrier(router):
        return "LOWER_UP" in run_in(lab, router, "ip", "link", "show", "eth0")

    with running_lab(pair(415, 15), delay=True) as lab, lab.client() as client:
        settle(client)
        assert client.add_flow("h1", "h2", "500k").admitted
        shown = run_in(lab, "h1", "ping", "-c", 5, "-i", 0.05, "-s", 1472, "-W", 3, address_of(lab, "h2"))
        assert 430 <= float(re.search(r"= ([0-9.]+)/", shown)[1]) < 470
        assert all(link.up for link in client.links())

        run_in(lab, "r1", "ip", "link", "set", "eth0", "down")
        wait_for(lambda: not has_carrier("r2"))
        lab.set_link("r1", "r2", False)
        wait_for(lambda: not any(link.up for link in client.links()))
        lab.set_link("r1", "r2", True)
        settle(client)
        assert has_carrier("r1")
        assert has_carrier("r2")
