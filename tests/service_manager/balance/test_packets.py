"""The packet simulator, against queueing theory and arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

from pathloom.balancing.balancer import Assignment
from pathloom.balancing.split import Route
from pathloom.balancing.view import Trunk
from pathloom.model.topology import Link, Node, Topology
from pathloom_manager.balance.packets import run
from pathloom_manager.balance.packets.simulator import Simulator
from pathloom_manager.balance.scenario import Cross, Failure, Load, Scenario, Traffic

# A packet takes 1 ms on each link. From a to b, the direct link adds 50 ms, and the way over c 2 ms.
TRIANGLE = Topology(
    map(Node, "abc"),
    [Link(*ends, 4_000_000, delay_ms=delay) for ends, delay in (("ab", 50), ("ac", 1), ("cb", 1))],
)
DIRECT, AROUND = Route([0]), Route([1, 2])


def traffic(rate, **more):
    return Traffic(rates=((0, rate),), **more)


def scenario(offered, duration=10, **more):
    loads = (Load(Trunk("t", "a", "b"), offered),)
    return Scenario(name="test", topology=TRIANGLE, duration=duration, loads=loads, samples=10, **more)


def delays_ms(outcome):
    return 1000 * outcome.delay_sum.sum(axis=0) / outcome.delivered.sum(axis=0)


@pytest.mark.parametrize("load", [0.3, 0.8])
def test_waiting_time_is_that_of_m_d_1(load):
    outcome = run(scenario(traffic(load * 4e6), 1000), "single")
    assert delays_ms(outcome)[0] - 51 == pytest.approx(load / (2 * (1 - load)), rel=0.03)
    assert outcome.utilisation[:, 0].mean() == pytest.approx(load, rel=0.01)
    assert not outcome.lost.any() and not outcome.misordered.any()


@pytest.mark.parametrize(("load", "places"), [(0.8, 5), (1.2, 10)])
def test_loss_and_delay_are_those_of_m_m_1_k(load, places):
    offered = traffic(load * 4e6, sizes="exponential")
    outcome = run(scenario(offered, 500, queue_bytes=500 * (places - 1)), "single")
    chances = load ** np.arange(places + 1)
    chances /= chances.sum()
    assert outcome.lost.sum() / (outcome.lost + outcome.delivered).sum() == pytest.approx(
        chances[-1], rel=0.03
    )
    stay = chances @ np.arange(places + 1) / (load * (1 - chances[-1]))
    assert delays_ms(outcome)[0] - 50 == pytest.approx(stay, rel=0.02)


def test_a_reserved_flow_waits_as_cobhams_formula_says():
    outcome = run(scenario(traffic(1.6e6), 500, crosses=(Cross((0,), traffic(1.2e6), True),)), "single")
    residual = 0.7 / 2
    assert delays_ms(outcome) - 51 == pytest.approx([residual / 0.7 / 0.3, residual / 0.7], rel=0.03)


@pytest.mark.parametrize("kind", ["cbr", "poisson", "on-off"])
def test_sources_follow_their_steps(kind):
    offered = Traffic(rates=((0, 0), (20, 2e6), (50, 1e6), (80, 0)), kind=kind, off=0.6, connections=200)
    carried = run(scenario(offered, 100), "single").utilisation[:, 0]
    assert carried == pytest.approx([0, 0, 0.5, 0.5, 0.5, 0.25, 0.25, 0.25, 0, 0], abs=0.03)


def test_a_seed_decides_everything():
    first, again, other = (run(scenario(traffic(4e6, kind="on-off")), "single", seed) for seed in (1, 1, 2))
    assert np.array_equal(first.delay_sum, again.delay_sum)
    assert not np.array_equal(first.delay_sum, other.delay_sum)


def test_a_failure_loses_what_is_in_flight_and_what_is_sent_until_the_news():
    outcome = run(
        scenario(traffic(2e6, kind="cbr"), failures=(Failure((0,), 3.5, 6.5),), notice=0.2), "single"
    )
    assert outcome.lost.sum() == pytest.approx(500 * (0.051 + 0.2), abs=2)
    assert outcome.shares["t", AROUND].tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0, 0]


def test_a_trunk_with_no_path_loses_everything():
    outcome = run(scenario(traffic(2e6, kind="cbr"), failures=(Failure((0, 1), 0),)), "single")
    assert (outcome.delivered.sum(), outcome.lost.sum()) == (0, 5000)


def test_a_long_queue_outgrows_the_first_pool_of_packets():
    outcome = run(scenario(traffic(8e6, kind="cbr"), queue_bytes=2_500_000), "single")
    assert outcome.lost.sum() == pytest.approx(20_000 - 10_000 - 5000, abs=2)


def steered(offered, assignment, **more):
    simulator = Simulator(scenario(offered, **more), {}, 0)
    simulator.steer("t", assignment)
    return simulator


def test_probes_show_only_differences_of_delay_and_are_given_up_late():
    both = Assignment((DIRECT, AROUND), (DIRECT,), probe_interval=0.1)
    simulator = steered(traffic(0), both)
    simulator.advance(2)
    direct, around = (simulator.counters().routes["t", route] for route in both.routes)
    assert direct.delay_sum / direct.probes - around.delay_sum / around.probes == pytest.approx(0.0479)
    assert abs(around.delay_sum / around.probes - 0.0022) > 0.01
    simulator.fail([2])
    simulator.advance(2.9)
    assert simulator.counters().routes["t", AROUND].lost == 0
    simulator.advance(5)
    assert simulator.counters().routes["t", AROUND].lost == pytest.approx(20, abs=1)


@pytest.mark.parametrize("rate", [0, 1e6])
def test_a_shaper_holds_its_route_to_the_rate(rate):
    simulator = steered(traffic(3e6), Assignment((DIRECT,), (DIRECT,), {DIRECT: rate}))
    simulator.advance(10)
    counters = simulator.counters()
    assert counters.sent.sum() == pytest.approx(10 * rate, rel=0.01)
    assert counters.routes["t", DIRECT].offered_bits == pytest.approx(3e7, rel=0.05)
    assert 0 < counters.routes["t", DIRECT].backlog_bits <= max(0.15 * rate + 4000, 24_000)


@pytest.mark.parametrize(("gap", "misorders"), [(0, True), (0.06, False)])
def test_a_gap_longer_than_the_difference_in_delay_keeps_order(gap, misorders):
    slow = Assignment((DIRECT, AROUND), (DIRECT,) * 10, gap=gap)
    simulator = steered(traffic(1e6, kind="on-off", connections=10), slow)
    simulator.advance(5)
    simulator.steer("t", replace(slow, bins=(AROUND,) * 10))
    simulator.advance(8)
    before = simulator.counters().sent[0].sum()
    simulator.advance(10)
    assert simulator.counters().sent[0].sum() == before
    assert bool(simulator.fates()[2, 0]) == misorders
