from dataclasses import dataclass

from pathloom.balancing.registry import scheme
from pathloom.balancing.scheme import Scheme
from pathloom.balancing.split import Route, Split
from pathloom.balancing.view import View


@scheme("single")
@dataclass
class Single(Scheme):
    """Everything on one path: the first of the user's that works, or else the one of fewest hops."""

    def start(self, view: View) -> Split:
        working = [path for path in view.paths(1) if view.network.residual[list(path)].all()]
        return Split({Route(path): 1 for path in working[:1]})
