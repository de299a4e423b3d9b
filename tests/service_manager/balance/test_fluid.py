from dataclasses import replace

import pytest

from pathloom.balancing.provisioning import provision
from pathloom.balancing.view import Trunk
from pathloom.errors import InputError
from pathloom.model.topology import Link, Node, Topology
from pathloom_manager.balance import fluid, packets, reader
from pathloom_manager.balance.scenario import Cross, Failure, Load, Scenario, Traffic
from tests.controller.balancing.networks import mesh, trunks_of


def steady(rate):
    return Traffic(rates=((0, rate),), kind="cbr")


def line(rate, **more):
    topology = Topology(map(Node, "abc"), [Link(*ends, 10**6, delay_ms=10) for ends in ("ab", "bc")])
    loads = (Load(Trunk("t", "a", "c"), steady(rate)),)
    return Scenario(
        name="line", topology=topology, duration=5, loads=loads, samples=5, queue_bytes=5000, **more
    )


def loss(outcome, rows=slice(1, None)):
    return outcome.lost[rows].sum(axis=0) / (outcome.lost + outcome.delivered)[rows].sum(axis=0)


def test_an_overloaded_link_drops_the_excess_and_delays_by_its_full_queue():
    outcome = fluid.run(line(1.25e6), "single")
    assert loss(outcome) == pytest.approx([0.2])
    assert outcome.delay_sum[-1] / outcome.delivered[-1] == pytest.approx([2 * (0.010 + 0.004) + 0.040])


def test_a_reserved_flow_goes_first_and_what_is_dropped_loads_no_later_link():
    outcome = fluid.run(line(0.8e6, crosses=(Cross((0,), steady(0.6e6), reserved=True),)), "single")
    assert loss(outcome) == pytest.approx([0.5, 0])
    assert outcome.utilisation[-1] == pytest.approx([1, 0.4])


def test_a_failed_link_loses_everything_until_it_is_back():
    outcome = fluid.run(line(0.5e6, failures=(Failure((1,), 1, 2),)), "single")
    assert [loss(outcome, [row])[0] for row in (0, 1, 3)] == pytest.approx([0, 1, 0])


def test_a_trunk_with_no_routes_follows_ospf(tmp_path):
    file = tmp_path / "idle.py"
    file.write_text(
        "from pathloom.balancing.scheme import Scheme, Split\n"
        "class Idle(Scheme):\n"
        "    def start(self, view): return Split()\n"
    )
    assert fluid.run(line(0.5e6), f"{file}:Idle").utilisation[-1] == pytest.approx([0.5, 0.5])


def test_what_it_cannot_model_is_refused():
    with pytest.raises(InputError, match="probes"):
        fluid.run(line(1e5), "saam")
    bursty = Cross((0,), replace(steady(1e5), kind="on-off"))
    with pytest.raises(InputError, match="only CBR and Poisson"):
        fluid.run(line(1e5, crosses=(bursty,)), "single")


@pytest.mark.parametrize("engine", [fluid, packets], ids=["fluid", "packets"])
def test_ssd_te_carries_what_single_loses_in_its_demo(engine):
    scenario = replace(reader.load("ssd-te-demo"), duration=6, samples=6)
    assert loss(engine.run(scenario, "single")).max() == pytest.approx(0.4 / 1.4, abs=0.01)
    assert loss(engine.run(scenario, "ssd-te:surplus=1")).max() < 0.01


@pytest.mark.parametrize("scheme", ["static-lp", "ssd-te"])
def test_it_agrees_with_the_packet_engine_on_an_overloaded_mesh(scheme):
    topology = provision(mesh(0), 0.5)
    loads = tuple(
        Load(trunk, Traffic(rates=((0, trunk.demand * (4 if index % 8 == 0 else 1.2)),), connections=10_000))
        for index, trunk in enumerate(trunks_of(topology))
    )
    scenario = Scenario(name="mesh", topology=topology, duration=4, loads=loads, samples=4)
    figures = []
    for outcome in (fluid.run(scenario, scheme), packets.run(scenario, scheme)):
        lost, delivered = outcome.lost.sum(), outcome.delivered.sum()
        figures.append((lost / (lost + delivered), outcome.delay_sum.sum() / delivered, outcome.utilisation))
    (lost, delay, utilisation), real = figures
    assert real[0] > 0.01
    assert lost == pytest.approx(real[0], abs=0.005)
    assert delay == pytest.approx(real[1], rel=0.1)
    assert utilisation.mean(axis=0) == pytest.approx(real[2].mean(axis=0), abs=0.05)
