"""The live engine's schedules, scaling and counting, without a lab."""

from dataclasses import replace

import numpy as np
import pytest

from pathloom.errors import InputError, PathloomError
from pathloom_manager.balance import live, reader
from pathloom_manager.balance.live import fitting, schedule
from pathloom_manager.balance.live.traffic import overtaken
from pathloom_manager.balance.scenario import Failure, Traffic


@pytest.mark.parametrize("sizes", ["fixed", "exponential"])
@pytest.mark.parametrize("kind", ["cbr", "poisson", "on-off"])
def test_a_schedule_follows_its_steps_of_rate(kind, sizes):
    traffic = Traffic(rates=((0, 4e6), (10, 0), (20, 8e6)), kind=kind, sizes=sizes, connections=200)
    packets = schedule.draw([traffic], 30, seed=1)
    bits, _ = np.histogram(packets["time"], [0, 10, 20, 30], weights=packets["size"] * 8.0)
    assert bits / 10 == pytest.approx([4e6, 0, 8e6], rel=0.05)
    assert len(set(packets["connection"])) == 200


def test_an_on_off_source_has_its_mean_periods():
    traffic = Traffic(rates=((0, 1e6),), kind="on-off", connections=1, on=0.1, off=0.3)
    gaps = np.diff(schedule.draw([traffic], 400, seed=1)["time"])
    pauses = gaps[gaps > 0.0015]
    assert (len(pauses), pauses.mean()) == pytest.approx((1000, 0.3), rel=0.1)


def test_misordering_agrees_with_its_definition():
    packets = schedule.draw([Traffic(rates=((0, 4e5),), connections=3)] * 2, 1, seed=2)
    random = np.random.default_rng(3)
    arrived = packets["time"] + random.exponential(0.03, len(packets))
    arrived[random.random(len(packets)) < 0.2] = np.nan
    keys = packets[["column", "connection"]].tolist()
    expected = [
        any(keys[j] == key and arrived[j] < arrived[i] for j in range(i, len(keys)))
        for i, key in enumerate(keys)
    ]
    assert any(expected)
    assert overtaken(packets, arrived).tolist() == expected


def test_a_heavy_scenario_keeps_its_proportions():
    scenario = reader.load("saam-demo")
    [load] = scenario.loads
    heavy = replace(scenario, loads=(replace(load, traffic=Traffic(rates=((0, 1e8),))),))
    fitted, scale = fitting.fit(heavy)
    assert fitting.fit(scenario)[1] == 1 > scale
    assert fitted.loads[0].traffic.rate(0) == pytest.approx(1e8 * scale)
    assert fitted.topology.links[0].capacity_bps == round(scenario.topology.links[0].capacity_bps * scale)


def test_a_failure_of_one_direction_is_refused():
    with pytest.raises(InputError, match="the failure at 1 s spares"):
        live.run(replace(reader.load("saam-demo"), failures=(Failure((0,), 1),)), "single")


def test_it_says_that_it_needs_root(monkeypatch):
    monkeypatch.setattr("os.geteuid", lambda: 1000)
    with pytest.raises(PathloomError, match="needs root"):
        live.run(reader.load("saam-demo"), "single")
