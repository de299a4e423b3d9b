"""One testbed for each module."""

import pytest

from tests.end_to_end.testbed import booked
from tests.faults import settle
from tests.labs import running_lab


@pytest.fixture(scope="module")
def lab():
    with running_lab() as running:
        yield running


@pytest.fixture
def client(lab):
    """Every test must leave a network that can be emptied, with nothing leaked."""
    with lab.client() as connected:
        settle(connected)
        yield connected
        settle(connected)
        while flows := connected.flows():
            connected.remove_flow(flows[0].id)
        for link in connected.links():
            if link.drained or link.subscription != 1:
                connected.set_link(link.id, drained=False, subscription=1)
        assert (connected.lsps(), booked(connected), connected.audit().problems) == ([], {}, ())
