import copy
import pickle

import numpy as np
import pytest

import pathloom
from pathloom import (
    Constraints,
    InputError,
    Link,
    Network,
    Node,
    PathloomError,
    Request,
    Topology,
    load_topology,
    route,
)
from tests.controller.routing import oracle


@pytest.fixture
def testbed():
    return Network(load_topology("testbed"))


def test_a_rejection_gives_the_most_that_would_fit():
    for seed in range(1000):
        network, request = oracle.random_case(seed, constrained=seed % 2)
        decision = route(network, request)
        if not decision.admitted:
            widths = [oracle.width(network, path) for path in oracle.bounded_paths(network, request)]
            assert decision.available_bps == max(widths, default=0), seed


def test_a_rejection_for_bandwidth_names_the_full_links(testbed):
    testbed.book(testbed.path(["r3", "r4"]), 800_000)
    testbed.book(testbed.path(["r2", "r4"]), 900_000)
    assert route(testbed, Request("r5", "r4", "300k")).reason == (
        "no path from r5 to r4 has 300 kbit/s of bandwidth free: r2-r4 has 100 kbit/s left, "
        "r3-r4 has 200 kbit/s left; at most 200 kbit/s would fit"
    )


def test_a_rejection_for_a_bound_names_it_and_the_least_possible(testbed):
    testbed.book(testbed.path(["r3", "r4"]), 800_000)
    assert route(testbed, Request("r5", "r4", "300k", max_delay="1s")).reason == (
        "no path with 300 kbit/s free meets the delay bound of 1000 ms (the least is 1245 ms); "
        "at most 200 kbit/s would fit"
    )


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        (lambda network: network.path(["r5", "r3"]), "ends at r3"),
        (lambda network: network.path(["r3", "r4"]), "is at r5 and goes on by link r3-r4"),
        (lambda network: network.path(["r5", "r1", "r5", "r3", "r4"]), "visits r5 twice"),
        (lambda network: network.path(["r5", "r1", "r2", "r4"]), "breaks the delay bound"),
        (lambda network: network.path(["r5", "r3", "r4"]), "offers only 100 kbit/s"),
        (lambda network: [-1], "link index -1"),
        (lambda network: [], "ends at r5"),
        (lambda network: "r5 r3 r4", "not a Path"),
    ],
)
def test_a_wrong_answer_of_an_algorithm_is_caught(testbed, answer, fault):
    testbed.book(testbed.path(["r3", "r4"]), 900_000)
    pathloom.algorithm("wrong")(lambda network, request: answer(network))
    with pytest.raises(PathloomError, match=fault):
        route(testbed, Request("r5", "r4", "300k", max_delay="1s"), "wrong")


def test_an_algorithm_cannot_write_to_the_bookings(testbed):
    with pytest.raises(ValueError, match="read-only"):
        testbed.residual[0] = 0
    with pytest.raises(ValueError, match="WRITEABLE"):
        testbed.reserved.flags.writeable = True


@pytest.mark.parametrize("cost", [-1, np.nan, [1, 2]])
def test_a_bad_cost_is_refused(testbed, cost):
    with pytest.raises(InputError, match="cost"):
        testbed.cheapest_path(Request("r5", "r4", 1), cost)


def test_an_infinite_cost_keeps_a_path_off_a_link(testbed):
    cost = np.ones(len(testbed.links))
    cost[testbed.path(["r3", "r4"])] = np.inf
    assert testbed.routers(testbed.cheapest_path(Request("r5", "r4", 1), cost)) == ("r5", "r1", "r2", "r4")
    assert testbed.cheapest_path(Request("r5", "r4", 1), np.inf) is None
    assert testbed.cheapest_path(Request("r5", "r4", 1, max_delay="1s"), cost) is None


def test_links_that_leave_by_one_interface_share_its_capacity():
    links = [Link(a, b, 10, segment="lan") for a in "abc" for b in "abc" if a != b]
    network = Network(Topology(map(Node, "abc"), links))
    network.book(network.path("ab"), 7)
    assert {
        link.id: left for link, left in zip(network.links, network.residual, strict=True) if left < 10
    } == {
        "a-b": 3,
        "a-c": 3,
    }
    assert route(network, Request("a", "c", 4)).available_bps == 3


def test_a_booking_that_does_not_fit_changes_nothing(testbed):
    testbed.book(testbed.path(["r3", "r4"]), 900_000)
    with pytest.raises(InputError, match="r3-r4 has no room"):
        testbed.book(testbed.path(["r5", "r3", "r4"]), 200_000)
    assert testbed.reserved.sum() == 900_000


@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        ({"exclude_routers": ["r1", "r3"]}, "r5-r1 is excluded, r5-r3 is excluded"),
        ({"include_links": ["r5-r1", "r5-r3"]}, "no loop-free path with room passes link r5-r1, link r5-r3"),
    ],
)
def test_a_rejection_names_the_constraint(testbed, wanted, reason):
    assert reason in route(testbed, Request("r5", "r4", 1, constraints=Constraints(**wanted))).reason


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        ({"exclude_routers": "r9"}, "unknown router 'r9'"),
        ({"include_links": "r5-r33"}, "did you mean 'r5-r3'"),
        ({"exclude_colours": "red"}, "unknown colour 'red'"),
        ({"exclude_routers": "r5"}, "an end of the path"),
        ({"exclude_routers": "r1", "include_routers": "r1"}, "both included and excluded"),
    ],
)
def test_a_mistaken_constraint_is_bad_input(testbed, wanted, cause):
    with pytest.raises(InputError, match=cause):
        route(testbed, Request("r5", "r4", 1, constraints=Constraints(**wanted)))


@pytest.mark.parametrize(("path", "rate"), [([0, 0], "600k"), ([0, -1], 1), ([0, 99], 1), ([0], -1)])
def test_a_senseless_booking_changes_nothing(testbed, path, rate):
    with pytest.raises(InputError):
        testbed.book(path, rate)
    assert testbed.reserved.sum() == 0


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]
)
def test_a_copy_keeps_the_bookings_and_goes_its_own_way(testbed, duplicate):
    testbed.book([0], "100k")
    other = duplicate(testbed)
    other.book([0], "200k")
    assert (testbed.residual[0], other.residual[0], other.reserved[0]) == (900_000, 700_000, 300_000)


@pytest.mark.parametrize(("factor", "bookable"), [(0.8, 800_000), (1.15, 1_150_000), (1.5, 1_500_000)])
def test_a_subscription_factor_scales_what_may_be_booked(factor, bookable):
    network = Network(Topology(map(Node, "ab"), [Link("a", "b", 1_000_000, subscription=factor)]))
    assert route(network, Request("a", "b", bookable)).admitted
    assert route(network, Request("a", "b", bookable + 1)).available_bps == bookable
