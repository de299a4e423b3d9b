from dataclasses import dataclass

from pathloom.balancing.erica import RateScheme
from pathloom.balancing.registry import scheme
from pathloom.balancing.scheme import Scheme
from pathloom.balancing.split import Route, Service, Split
from pathloom.balancing.view import View


@scheme("single")
@dataclass
class Single(RateScheme):
    """Everything on one path: the first of the user's that works, or else the one of fewest hops."""

    explicit_rates: bool = False  # makes it `burst` without a secondary
    law: str = "packet"
    d_max: float = 0.15

    def __post_init__(self) -> None:
        self.configure("single", self.law, self.d_max, 0, 0)
        if not self.explicit_rates:
            self.period, self.packet_law = Scheme.period, None

    def routes(self, view: View) -> list[Route]:
        service = Service.SILVER if self.explicit_rates else Service.BEST_EFFORT
        working = [path for path in view.paths(1) if view.network.residual[list(path)].all()]
        return [Route(path, service) for path in working[:1]]

    def start(self, view: View) -> Split:
        return super().start(view) if self.explicit_rates else Split(dict.fromkeys(self.routes(view), 1))

    def step(self, view: View) -> Split | None:
        return super().step(view) if self.explicit_rates else None
