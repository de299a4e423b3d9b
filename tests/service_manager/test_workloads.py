from collections import Counter
from itertools import islice, permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pathloom.errors import InputError
from pathloom.formats.trace import read_trace
from pathloom.model.arrival import Arrival
from pathloom.model.topology import Demand
from pathloom_manager.commands.demo import EXPERIMENT
from pathloom_manager.workloads.generator import generate
from pathloom_manager.workloads.timeline import timeline
from pathloom_manager.workloads.workload import Workload, load_workload

EDGES = ("r4", "r5", "r6")
EXAMPLES = Path(__file__).parents[2] / "examples" / "workloads"
VALID = {"count": "3", "interarrival": '"1s"', "duration": '"2s"', "bandwidth": '"1k"'}


def drawn(**changes):
    return generate(Workload.model_validate(EXPERIMENT | changes), EDGES)


def test_draws_follow_their_distributions():
    arrivals = list(drawn(count=10_000))
    assert [arrival.index for arrival in arrivals] == list(range(10_000))
    for values, law in (
        (np.diff([arrival.time for arrival in arrivals]), stats.expon(scale=5)),
        ([arrival.duration for arrival in arrivals], stats.uniform(50, 50)),
        ([arrival.bandwidth_bps for arrival in arrivals], stats.uniform(250e3, 200e3)),
        ([arrival.max_delay_ms for arrival in arrivals], stats.uniform(2000, 1000)),
    ):
        assert stats.kstest(values, law.cdf).pvalue > 0.001
    pairs = Counter((arrival.source, arrival.target) for arrival in arrivals)
    assert set(pairs) == set(permutations(EDGES, 2))
    assert stats.chisquare(list(pairs.values())).pvalue > 0.001
    assert abs(np.corrcoef([(a.duration, a.bandwidth_bps) for a in arrivals], rowvar=False)[0, 1]) < 0.05


def test_the_stream_is_lazy_and_depends_on_the_seed_and_not_the_count():
    assert list(islice(drawn(count=10**15), 30)) == list(drawn())
    assert list(drawn(seed=2)) != list(drawn())


def test_changing_one_quantity_leaves_the_others_alone():
    def rest(arrivals):
        return [(a.time, a.duration, a.source, a.target, a.max_delay_ms) for a in arrivals]

    assert rest(drawn(bandwidth="1M", max_loss={"uniform": [0, "1%"]})) == rest(drawn())


def test_constant_steps_do_not_drift():
    times = [arrival.time for arrival in drawn(count=10_000, interarrival="100ms")]
    assert times == [step / 10 for step in range(10_000)]


def test_extreme_draws_stay_valid():
    arrivals = list(drawn(count=500, bandwidth={"exponential": 1}, max_loss={"exponential": 0.9}))
    assert min(arrival.bandwidth_bps for arrival in arrivals) == 1
    assert max(arrival.max_loss for arrival in arrivals) == 1


def test_pairs():
    assert {(a.source, a.target) for a in drawn(pairs=[["r5", "r4"], ["r4", "r6"]])} == {
        ("r5", "r4"),
        ("r4", "r6"),
    }
    with pytest.raises(InputError, match="unknown edge router 'r0'"):
        drawn(pairs=[["r5", "r0"]])


def test_pairs_in_proportion_to_the_demands_between_edges():
    workload = Workload.model_validate(EXPERIMENT | {"count": 10_000, "pairs": "demands"})
    shares = {("r4", "r5"): 1, ("r5", "r4"): 6, ("r6", "r5"): 3}
    unusable = [Demand("r4", "r6", 0), Demand("r0", "r4", 50)]
    demands = [*(Demand(*pair, share) for pair, share in shares.items()), *unusable]
    arrivals = list(generate(workload, EDGES, demands))
    pairs = Counter((arrival.source, arrival.target) for arrival in arrivals)
    assert set(pairs) == set(shares)
    assert stats.chisquare([pairs[pair] for pair in shares], [1000, 6000, 3000]).pvalue > 0.001
    assert list(generate(workload, EDGES, reversed(demands))) == arrivals
    with pytest.raises(InputError, match="no demand between two edge routers"):
        generate(workload, EDGES, unusable)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"version": "2"}, "version"),
        ({"count": "0"}, "line 1: count"),
        ({"count": None}, "needs count"),
        ({"bandwith": '"1k"'}, "line 5: .*did you mean 'bandwidth'"),
        ({"bandwidth": '"-1k"'}, "line 4: bandwidth: a rate must be"),
        ({"bandwidth": "true"}, "line 4: bandwidth: True is not a rate"),
        ({"bandwidth": '["1k", "2k"]'}, "uniform = "),
        ({"bandwidth": '{ uniform = ["2k", "1k"] }'}, "from low to high"),
        ({"bandwidth": '{ uniform = "2k" }'}, "two values"),
        ({"bandwidth": '{ normal = "2k" }'}, "unknown distribution 'normal'"),
        ({"interarrival": "{ exponential = 0 }"}, "line 2: .*mean above 0"),
        ({"interarrival": "inf"}, "not a time"),
        ({"duration": "0"}, "longer than 0"),
        ({"pairs": '["r5", "r4"]'}, "pairs of names"),
        ({"pairs": '[["r5", "r5"]]'}, "both the source and the target"),
        ({"pairs": '"all"'}, 'line 5: .*or pairs = "demands"'),
        ({"pairs": "[]"}, "pairs is empty"),
        ({"protocol": '"sctp"'}, "'udp' or 'tcp'"),
        ({"packet_size": "9000"}, "1500"),
        ({"trace": '"t.csv"'}, "remove count, interarrival, duration, bandwidth"),
    ],
)
def test_a_bad_workload_is_refused_with_its_cause(tmp_path, changes, words):
    file = tmp_path / "w.toml"
    file.write_text("".join(f"{key} = {value}\n" for key, value in (VALID | changes).items() if value))
    with pytest.raises(InputError, match=rf"w\.toml.*{words}"):
        load_workload(file)


def test_the_examples_load():
    assert load_workload(EXAMPLES / "testbed.toml") == Workload.model_validate(EXPERIMENT)
    assert len(list(generate(load_workload(EXAMPLES / "calls.toml"), EDGES))) == 60
    assert len(read_trace(load_workload(EXAMPLES / "detour.toml").trace)) == 4


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 10)), max_size=25))
def test_events_are_in_the_order_of_exact_arithmetic(tenths):
    tenths.sort(key=lambda row: row[0])
    arrivals = [Arrival(i, time / 10, span / 10, "a", "b", 1) for i, (time, span) in enumerate(tenths)]
    events = [(round(time * 10), arriving, request.index) for time, arriving, request in timeline(arrivals)]
    expected = [(time, True, i) for i, (time, _) in enumerate(tenths)]
    expected += [(time + span, False, i) for i, (time, span) in enumerate(tenths)]
    assert sorted(events) == sorted(expected)
    assert [event[:2] for event in events] == [event[:2] for event in sorted(expected)]
    assert [index for _, arriving, index in events if arriving] == list(range(len(tenths)))
