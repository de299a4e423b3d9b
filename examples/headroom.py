"""A balancing scheme of your own. docs/balancing.md walks through it."""

import pathloom
from pathloom import Route, Split, View


@pathloom.scheme("headroom")
class Headroom(pathloom.Scheme):
    """Shift traffic toward the paths whose fullest link has the most room."""

    def start(self, view: View) -> Split:
        return Split({Route(path): 1 for path in view.paths(3)})

    def step(self, view: View) -> Split:
        used = view.links.load / view.network.capacity
        shares = view.split.shares
        return Split(
            {route: (shares[route] + 0.01) * (2 - used[list(route.links)].max()) for route in shares}
        )
