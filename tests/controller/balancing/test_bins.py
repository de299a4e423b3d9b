import math
from collections import Counter
from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from pathloom.balancing.bins import assign
from pathloom.balancing.split import Route

ROUTES = [Route([index]) for index in range(6)]
weights = st.one_of(st.integers(0, 5), st.floats(1e-6, 1e9))
shares = st.dictionaries(st.sampled_from(ROUTES), weights, min_size=1).filter(lambda s: any(s.values()))
seeded = settings(max_examples=150, derandomize=True, deadline=None)


def moves(before, after):
    return sum(old != new for old, new in zip(before, after, strict=True))


@seeded
@given(shares, shares, st.integers(1, 300))
def test_each_route_gets_its_share_to_within_one_bin(first, second, count):
    bins = assign(second, count, assign(first, count))
    assert len(bins) == count
    assert all(second[route] > 0 for route in bins)
    for route, share in second.items():
        exact = share / sum(second.values()) * count
        assert math.floor(exact - 1e-6) <= bins.count(route) <= math.ceil(exact + 1e-6)


@seeded
@given(shares, shares, st.integers(1, 300))
def test_only_routes_that_shrink_give_up_bins(first, second, count):
    before = assign(first, count)
    after = assign(second, count, before)
    assert moves(before, after) == (Counter(before) - Counter(after)).total()
    assert assign(second, count, after) == after


@seeded
@given(
    st.lists(st.sampled_from(ROUTES[:4]), min_size=1, max_size=5),
    st.tuples(*[st.integers(0, 4)] * 3).filter(any),
)
def test_no_assignment_as_close_to_the_shares_moves_fewer_bins(before, parts):
    wanted, count = dict(zip(ROUTES, parts, strict=False)), len(before)

    def error(bins):
        return sum((bins.count(route) * sum(parts) - part * count) ** 2 for route, part in wanted.items())

    best = min((error(bins), moves(before, bins)) for bins in product(wanted, repeat=count))
    after = assign(wanted, count, before)
    assert (error(after), moves(before, after)) == best


def test_no_share_gives_no_bins_and_another_count_starts_afresh():
    a, b = ROUTES[:2]
    assert assign({}, 4, [a] * 4) == assign({a: 0}, 4) == ()
    assert assign({a: 1, b: 1}, 4, [b] * 9) == (a, a, b, b)
