"""SAAM under the real Balancer, on counters from a network without queues."""

from collections import defaultdict

import numpy as np
import pytest

from pathloom import Link, Node
from pathloom.balancing import registry
from pathloom.balancing.balancer import Balancer
from pathloom.balancing.counters import Counters, RouteCounters
from pathloom.balancing.view import CLASSES, Trunk
from pathloom.errors import InputError
from pathloom.model.topology import Topology

CYCLE = 0.25


class World:
    """Routers are letters and routes are words. Links hold 100 bit/s, and drop what is beyond that."""

    def __init__(self, words, spec="saam", **capacities):
        pairs = sorted({word[place : place + 2] for word in words.split() for place in range(len(word) - 1)})
        links = [Link(*pair, capacities.get(pair, 100)) for pair in pairs]
        self.balancer = Balancer(Topology([Node(name) for name in set("".join(pairs))], links))
        self.network, self.spec, self.now = self.balancer.network, spec, 0.0
        self.rates, self.cross, self.broken, self.reporting = {}, {}, set(), True
        self.sent, self.dropped = np.zeros((2, len(links), CLASSES))
        self.routes = defaultdict(lambda: np.zeros(3))

    def links(self, word):
        return tuple(self.network.path(word))

    def add(self, ends, rate, paths="", in_use=None):
        trunk = Trunk(ends, *ends, paths=tuple(map(self.links, paths.split())))
        self.balancer.add(trunk, self.spec, in_use)
        self.rates[ends] = rate
        return self

    def fail(self, *words, told):
        self.broken = {link for word in words for link in self.links(word)}
        if told:
            self.balancer.set_links(self.broken)

    def bins(self, ends="st"):
        held = self.balancer.assignment(ends)
        return {"".join(self.network.routers(route.links)): held.bins.count(route) for route in held.routes}

    def run(self, cycles=1):
        for _ in range(cycles):
            self.now += CYCLE
            self._carry()
            routes = {key: RouteCounters(*counts) for key, counts in self.routes.items()}
            for run in self.balancer._runs.values():
                run.due = 0  # no random phase, so that a cycle here is one step
            self.balancer.step(
                Counters(self.now, self.sent.copy(), self.dropped.copy(), self.sent * 0, routes)
            )
            assert not self.balancer.errors
        return self

    def _carry(self):
        offered = np.zeros(len(self.sent))
        for word, rate in self.cross.items():
            offered[list(self.links(word))] += rate
        for name, rate in self.rates.items():
            for route, share in self.balancer.assignment(name).split.shares.items():
                lost = not self.broken.isdisjoint(route.links)
                offered[list(route.links)] += 0 if lost else rate * share
                self.routes[name, route] += self.reporting * np.array([rate * share * CYCLE, 8, 8 * lost])
        self.sent[:, 0] += np.minimum(offered, self.network.capacity) * CYCLE
        self.dropped[:, 0] += np.maximum(offered - self.network.capacity, 0) * CYCLE


def test_it_starts_on_the_widest_path_with_the_most_disjoint_beside_it():
    world = World("st sat sabt", sa=300, at=200, ab=200, bt=200).add("st", 10).run()
    assert world.bins() == {"sat": 10, "st": 0}


def test_the_users_paths_come_first():
    assert World("st sat sbt").add("st", 10, "sbt sat").run().bins() == {"sbt": 10, "sat": 0}


@pytest.mark.parametrize(("bins", "moved"), [(10, [0, 1, 2, 3, 3, 3, 3]), (20, [0, 1, 2, 3, 4, 5, 5])])
def test_redirection_moves_a_bin_each_cycle_until_the_loss_ends(bins, moved):
    world = World("st sat", f"saam:bins={bins}").add("st", 130)
    assert [world.run().bins()["sat"] for _ in moved] == moved


def test_reversion_is_slow():
    world = World("st sat", "saam:reversion=5").add("st", 130).run(4)
    world.rates["st"] = 50
    assert [world.run(cycles).bins()["sat"] for cycles in (19, 1, 19, 1, 20)] == [3, 2, 2, 1, 0]


def test_switchback_is_at_once_and_does_not_deploy_the_primary_twice():
    world = World("st sat").add("st", 130).run(4)
    world.cross["at"] = 100
    assert list(world.run().bins().items()) == [("st", 10), ("sat", 0)]
    del world.cross["at"]
    assert world.run(3).bins() == {"st": 7, "sat": 3}  # with the primary in both places, nothing would move


def test_a_trunk_that_comes_or_goes_does_not_redeploy_the_others():
    world = World("st sat sbct xy").add("st", 130).run(4)
    before = world.balancer.assignment("st")
    assert world.bins() == {"st": 7, "sat": 3}
    assert world.add("xy", 10).run().balancer.assignment("st") == before
    world.balancer.remove("xy")
    del world.rates["xy"]
    assert world.run().balancer.assignment("st") == before


def test_a_restart_moves_nothing():
    before = World("st sat").add("st", 180).run(7).balancer.assignment("st")
    assert World("st sat").add("st", 180, in_use=before).run(3).balancer.assignment("st") == before


def congested(spec="saam", paths="st sat", **cross):
    world = World("st sat sbt scdt", spec).add("st", 50, paths)
    world.cross = {"st": 120, "at": 120, **cross}
    return world.run(2)  # the second cycle is the first with loss


def test_a_bypass_comes_after_a_cycle_for_each_bin_and_takes_the_least_lossy_path():
    world = congested(bt=120)
    assert list(world.run(9).bins()) == ["st", "sat"]
    assert world.run().bins() == {"scdt": 10, "st": 0, "sat": 0}


def test_trunks_take_the_same_bypass_one_at_a_time():
    world = World("st sat smnt pq pbq pmnq").add("st", 40).add("pq", 40)
    world.cross = dict.fromkeys(["st", "at", "pq", "bq"], 120)
    assert world.run(12).bins()["smnt"] == 10
    assert "pmnq" not in world.run(7).bins("pq")
    assert world.run().bins("pq")["pmnq"] == 10


def test_no_bypass_leads_into_congestion():
    assert list(congested(bt=120, cd=120).run(40).bins()) == ["st", "sat"]


def test_no_bypass_follows_congestion_that_redirection_ended():
    assert World("st sat sbt").add("st", 130).run(40).bins() == {"st": 7, "sat": 3}


def test_new_paths_can_be_forbidden():
    assert list(congested("saam:new_paths=false").run(40).bins()) == ["st", "sat"]
    assert congested("saam:new_paths=false", "st sat scdt").run(40).bins()["scdt"] == 10


def test_a_retired_path_is_no_bypass_until_it_expires():
    world = congested("saam:expiry=10", cd=120).run(10)
    assert world.bins() == {"sbt": 10, "st": 0, "sat": 0}
    world.cross = {"st": 120, "bt": 120, "cd": 120}
    assert world.run(39).bins()["sat"] == 0
    assert world.run(11).bins()["sat"] == 10


def test_a_detour_ends_when_the_first_choice_has_cleared():
    world = congested("saam:reversion=5").run(10)
    assert world.run(40).bins()["sbt"] == 10
    world.cross = {}
    assert list(world.run(40).bins().items())[:2] == [("st", 10), ("sat", 0)]


def test_a_known_failure_moves_everything_at_once_and_reversion_undoes_it():
    world = World("st sat", "saam:reversion=1").add("st", 50).run(3)
    world.fail("st", told=True)
    assert world.run().bins() == {"st": 0, "sat": 10}
    world.fail(told=True)
    assert world.run(8).bins() == {"st": 2, "sat": 8}


def test_a_silent_failure_is_found_in_two_cycles():
    world = World("st sat").add("st", 50).run(3)
    world.fail("st", told=False)
    assert [world.run().bins()["sat"] for _ in range(2)] == [0, 10]


def test_nothing_is_redirected_to_a_silent_alternate_until_it_answers():
    world = World("st sat").add("st", 130).run(4)
    world.fail("at", told=False)
    assert world.run(5).bins() == {"st": 10, "sat": 0}
    world.fail(told=False)
    assert world.run(3).bins() == {"st": 7, "sat": 3}


@pytest.mark.parametrize(("told", "cycles"), [(True, 1), (False, 2)])
def test_when_both_routes_fail_a_new_one_keeps_off_their_links(told, cycles):
    world = World("st sat sabt scdet").add("st", 50).run(3)
    world.fail("st", "sa", told=told)
    assert world.run(cycles).bins()["scdet"] == 10


def test_an_agent_that_is_away_is_no_failure():
    world = World("st sat sbt").add("st", 50).run(3)
    world.reporting = False
    assert world.run(10).bins() == {"st": 10, "sat": 0}


def test_a_trunk_without_a_path_gets_its_routes_as_links_return():
    world = World("st sat").add("st", 50)
    world.fail("st", "sa", told=True)
    assert world.run(2).bins() == {}
    world.fail("sa", told=True)
    assert world.run().bins() == {"st": 10}
    world.fail(told=True)
    assert world.run().bins() == {"st": 10, "sat": 0}


def test_under_global_congestion_the_rich_lose_their_narrowest_path_until_it_ends():
    world = World("st smnt pmnq", st=200, pm=999, nq=999).add("st", 50).add("pq", 150)
    assert list(world.run(11).bins()) == ["st", "smnt"]
    world.run(2).cross["st"] = 160
    assert world.run(3).bins() == {"st": 10, "smnt": 0}  # it may not redirect into the poor trunk's link
    world.rates["pq"] = 10
    assert world.run(12).bins()["smnt"] > 0


def test_the_rich_keep_a_path_that_no_poor_trunk_could_use():
    world = World("st smnt pq", st=200).add("st", 215).add("pq", 150)
    assert world.run(40).bins() == {"st": 9, "smnt": 1}


def test_a_trunk_that_is_removed_takes_its_congestion_with_it():
    world = World("st smnt pmnq", st=200, pm=999, nq=999).add("st", 50).add("pq", 150).run(13)
    world.balancer.remove("pq")
    del world.rates["pq"]
    world.rates["st"] = 215
    assert world.run(12).bins() == {"st": 9, "smnt": 1}


@pytest.mark.parametrize(("other", "bins"), [(10, 10), (0, 0)])
def test_a_poor_trunk_gets_a_retired_path_that_has_cleared(other, bins):
    world = World("st sat sbt xy").add("st", 50).add("xy", other)  # alone, a trunk is not poor
    world.cross = {"st": 120, "at": 120}
    assert world.run(12).bins() == {"sbt": 10, "st": 0, "sat": 0}
    world.cross = {"st": 120, "bt": 120}
    assert world.run(14).bins()["sat"] == bins


@pytest.mark.parametrize(("other", "bins"), [(10, 10), (0, 0)])
def test_a_poor_trunk_is_switched_back_to_a_better_primary(other, bins):
    world = World("st sat xy").add("st", 50).add("xy", other)
    world.cross = {"st": 110, "at": 300}
    assert world.run(12).bins()["st"] == bins


@pytest.mark.parametrize(
    "setting", ["threshold=1", "reversion=0", "expiry=-1", "timeout=inf", "period=0", "bins=0", "new_paths=2"]
)
def test_a_bad_parameter_is_named(setting):
    with pytest.raises(InputError, match=f"saam: {setting.partition('=')[0]} must be"):
        registry.create(f"saam:{setting}")
