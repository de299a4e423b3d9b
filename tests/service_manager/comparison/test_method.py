"""The traffic, the loads and the statistics, against answers from theory."""

from collections import Counter
from itertools import pairwise
from statistics import fmean

import pytest
from scipy import stats

from pathloom import Demand, InputError, Link, Node, Topology
from pathloom_manager.comparison.estimates import estimate
from pathloom_manager.comparison.journal import Journal
from pathloom_manager.comparison.loads import find_loads
from pathloom_manager.comparison.scenario import make_scenario
from pathloom_manager.comparison.sizes import parse_sizes
from pathloom_manager.comparison.standings import rank
from pathloom_manager.comparison.tasks import Run, Search
from pathloom_manager.workloads.distributions import Constant, Exponential, Uniform

ONE_LINK = Topology([Node("a", edge=True), Node("b", edge=True)], [Link("a", "b", 100)])


def scenario(topology, edges=None, sizes="1%", matrix=False):
    return make_scenario("net", topology, edges=edges, sizes=sizes, matrix=matrix)


def lines(*parts, demands=()):
    links = [Link(*ends, 100) for part in parts for pair in pairwise(part) for ends in (pair, pair[::-1])]
    return Topology(map(Node, "".join(parts)), links, demands)


def erlang_b(erlangs, servers=100):
    return stats.poisson.pmf(servers, erlangs) / stats.poisson.cdf(servers, erlangs)


def test_the_first_requests_after_the_warm_up_see_the_steady_state():
    runs = [Run(scenario(ONE_LINK), 110, seed, 100, "min-hop", "")() for seed in range(100)]
    assert {run["requests"] for run in runs} == {100}
    assert fmean(run["blocked_request_ratio"] for run in runs) == pytest.approx(erlang_b(110), abs=0.025)


def test_the_loads_span_the_range_on_one_link():
    (low, _, high), note = Search(scenario(ONE_LINK))()
    assert 0.004 < erlang_b(low) < 0.025
    assert 0.12 < erlang_b(high) < 0.18
    assert note is None


@pytest.mark.parametrize("guess", [0.01, 90, 1e9])
def test_the_search_finds_the_range_from_any_guess(guess):
    loads, _ = find_loads(lambda erlangs: erlangs / (erlangs + 1000), guess)
    assert loads == pytest.approx([10.1, 93.3, 176], rel=0.01)


@pytest.mark.parametrize(("blocking", "advice"), [(0, "larger"), (0.05, "smaller"), (1, "smaller")])
def test_the_search_says_when_there_is_no_such_range(blocking, advice):
    loads, note = find_loads(lambda _: blocking, 10)
    assert loads == ([10] if blocking else [100_000])
    assert f"{advice} --sizes" in note


def test_each_network_load_and_seed_has_its_own_draws():
    def durations(routers, erlangs, seed):
        return tuple(each.duration for each in scenario(lines(routers), "a,b").arrivals(erlangs, seed, 1))

    assert durations("ab", 5, 1) == durations("ab", 5.0, 1)
    assert len({durations(*case) for case in (("ab", 5, 1), ("abc", 5, 1), ("ab", 6, 1), ("ab", 5, 2))}) == 4


def test_drawn_edges_lie_in_one_part():
    drawn = scenario(lines("ABCDEFGHI", "abcdefghijkl"))
    assert len(drawn.topology.edges) == 8
    assert "".join(drawn.topology.edges).islower()
    assert "seeded choice of 8 routers in the largest connected part" in drawn.notes[0]


def test_pairs_without_a_path_are_left_out_and_noted():
    split = scenario(lines("ab", "cd"), "all")
    assert set(map("".join, split.shares)) == {"ab", "ba", "cd", "dc"}
    assert split.notes == ("No path joins 8 of 12 pairs, which are left out.",)


def test_requests_follow_a_sparse_matrix():
    demands = [Demand("a", "z", 10), Demand("m", "b", 20), Demand("m", "b", 10), Demand("c", "d", 0)]
    drawn = scenario(lines("abcdefghijklmnopqrstuvwxyz", demands=demands), matrix=True)
    seen = Counter(each.source + each.target for each in drawn.arrivals(10, 1, 9900))
    assert seen == pytest.approx({"az": 2500, "mb": 7500}, abs=150)


def test_a_share_is_of_the_narrowest_link_that_a_pair_cannot_avoid():
    links = [Link("a", "b", 5000), Link("b", "c", 2000), Link("a", "c", 100), Link("c", "a", 9000)]
    assert scenario(Topology(map(Node, "abc"), links), sizes="10%").sizes == Constant(200)


@pytest.mark.parametrize(
    ("text", "sizes"),
    [("2M", Constant(2e6)), ("1k - 0.5%", Uniform(1000, 5000)), ("exp:1%", Exponential(10_000))],
)
def test_sizes(text, sizes):
    assert parse_sizes(text, 10**6) == sizes


@pytest.mark.parametrize("text", ["", "-1M", "0%", "4M-1M", "1-2-3", "exp:", "nan%", "big"])
def test_bad_sizes(text):
    with pytest.raises(InputError, match="--sizes"):
        parse_sizes(text, 10**6)


def test_the_interval_is_students():
    samples = [0.1, 0.4, 0.2, 0.25]
    found, (low, high) = estimate(samples), stats.ttest_1samp(samples, 0).confidence_interval()
    assert (found.mean - found.ci95, found.mean + found.ci95) == pytest.approx((low, high))
    assert estimate([0.1]).ci95 is None


def test_pairing_finds_a_small_steady_gap_and_doubts_a_large_unsteady_one():
    blocked = {"noisy": [0.3, 0.1, 0.4], "steady": [0.111, 0.21, 0.309], "a": [0.1, 0.2, 0.3]}
    blocked["twin"] = blocked["a"]
    blank = Run(scenario(ONE_LINK), 1, 1, 1, "min-hop", "")()
    ranking = rank(
        blank | {"algorithm": name, "seed": seed, "blocked_bandwidth_ratio": value}
        for name, values in blocked.items()
        for seed, value in enumerate(values)
    )
    found = [(each.algorithm, each.rank, each.verdict) for each in ranking]
    assert found == [("a", 1, "best"), ("twin", 1, "best"), ("steady", 3, "worse"), ("noisy", 4, "unclear")]
    paired = stats.ttest_rel(blocked["steady"], blocked["a"]).confidence_interval()
    assert ranking[2].gap.ci95 == pytest.approx((paired.high - paired.low) / 2)


def test_a_journal_survives_a_line_cut_short(tmp_path):
    for key in "ab":
        Journal(tmp_path).add(key, 1)
    file = tmp_path / "journal.jsonl"
    file.write_bytes(file.read_bytes()[:-3])
    Journal(tmp_path).add("c", 2)
    assert Journal(tmp_path).results == {"a": 1, "c": 2}
