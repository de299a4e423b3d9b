"""A Topology Zoo file, as it is, becomes a running lab."""

import tempfile
from pathlib import Path

import pytest

from tests.labs import pathloom_json, run_pathloom

pytestmark = pytest.mark.lab


def test_abilene_carries_a_flow_from_coast_to_coast(data):
    with tempfile.TemporaryDirectory(prefix="pathloom-") as folder:  # short, as it holds Unix sockets
        home = Path(folder)
        try:
            run_pathloom(home, "lab", "up", data / "zoo/Abilene.graphml", "--capacity", "10M")
            assert len(pathloom_json(home, "link", "list")) == 28
            add = "flow", "add", "New York", "Los Angeles", "--bandwidth", "1M", "--max-delay"
            # The two are 3,900 km apart, which light in fibre cannot cross in 15 ms.
            assert not pathloom_json(home, *add, "15ms", status=3)["admitted"]
            flow = pathloom_json(home, *add, "25ms")
            assert flow["path"] == ["New York", "Washington DC", "Atlanta", "Houston", "Los Angeles"]
            assert flow["state"] == "up"
            assert pathloom_json(home, "audit")["consistent"]
        finally:
            run_pathloom(home, "lab", "down", status=None)
