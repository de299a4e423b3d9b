"""SAAM on simulated packets."""

from dataclasses import replace

from pathloom_manager.balance.packets import run
from pathloom_manager.balance.reader import load
from pathloom_manager.balance.scenario import Failure


def lost_in_last_quarter(outcome):
    first = len(outcome.times) * 3 // 4
    return outcome.lost[first:].sum() / (outcome.lost + outcome.delivered)[first:].sum()


def test_a_bypass_carries_what_the_fixed_paths_cannot():
    scenario = load("saam-demo")
    assert lost_in_last_quarter(run(scenario, "saam:new_paths=false")) > 1 - 2 / 2.3 - 0.01
    assert lost_in_last_quarter(run(scenario, "saam")) < 0.02


def test_probes_find_a_failure_that_nobody_reports():
    scenario = load("saam-demo")
    (offered,) = scenario.loads
    light = replace(offered, traffic=replace(offered.traffic, rates=((0, 800_000),)))
    failure = Failure(offered.trunk.paths[0][1:], start=2)
    # With this threshold no loss is congestion, which leaves the probes.
    outcome = run(
        replace(scenario, loads=(light,), failures=(failure,), notice=60), "saam:threshold=0.999999"
    )
    assert (
        0 < outcome.lost.sum() <= 100 * 3 * 0.25 + 2
    )  # 100 packets a second: a part of a cycle, and two more
