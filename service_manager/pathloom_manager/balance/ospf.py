"""Where a simulated trunk's packets go while its scheme has no route for them."""

from pathloom.balancing.balancer import Assignment, Balancer
from pathloom.balancing.split import Route
from pathloom.model.request import Request
from pathloom_manager.balance.scenario import Scenario


def by_ospf(scenario: Scenario, balancer: Balancer) -> dict[str, Assignment]:
    """For the trunks that have no bins, the path of least OSPF cost, if there is one."""
    found, network = {}, balancer.network
    for trunk in (load.trunk for load in scenario.loads if not balancer.assignment(load.trunk.id).bins):
        inverse = 10 * network.capacity.max() / network.capacity
        costs = [link.cost or round(cost) for link, cost in zip(network.links, inverse.tolist(), strict=True)]
        path = network.cheapest_path(Request(trunk.source, trunk.target, 1), costs)
        routes = (Route(path),) if path else ()
        found[trunk.id] = Assignment(routes, routes)
    return found
