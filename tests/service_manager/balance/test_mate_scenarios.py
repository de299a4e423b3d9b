import numpy as np
import pytest

from pathloom_manager.balance import packets
from pathloom_manager.balance.reader import load


def test_the_stretched_scenario_is_the_published_one_five_times_as_long():
    published, stretched = load("mate").stretched(5), load("mate-stretched")
    assert (published.duration, published.loads, published.crosses) == (
        stretched.duration,
        stretched.loads,
        stretched.crosses,
    )


def test_mate_evens_out_the_bottlenecks_after_each_change_of_load():
    scenario = load("mate-stretched")
    outcome = packets.run(scenario, "mate")
    used = 100 * outcome.utilisation[:, [cross.path[0] for cross in scenario.crosses]]
    for start, end, published in ((23, 45, 91.3), (68, 90, 80.4), (135, 180, 91.3)):
        three = used[(start < outcome.times) & (outcome.times <= end)].mean(axis=0)
        assert np.ptp(three) <= 5
        assert three.mean() == pytest.approx(published, abs=2.5)
