"""What an ingress holds for one trunk: two active routes, and those that they replaced."""

from dataclasses import dataclass, field

from pathloom.balancing.split import Route, Split

_SPARES = 2  # replaced routes that keep their LSP and their probes


@dataclass
class Table:
    bins: int
    primary: Route
    alternate: Route | None = None
    moved: int = 0  # the bins on the alternate
    retired: dict[Route, float] = field(default_factory=dict)  # until when, the latest last

    @property
    def active(self) -> dict[Route, float]:
        """The primary and the alternate, with their shares."""
        share = self.moved / self.bins
        return {self.primary: 1 - share} | ({self.alternate: share} if self.alternate else {})

    @property
    def split(self) -> Split:
        spares = [route for route in self.retired if route not in self.active]
        return Split(self.active | dict.fromkeys(spares[-_SPARES:], 0.0))

    def shift(self, bins: int) -> None:
        """Move bins to the alternate, or back if their number is negative."""
        self.moved = min(max(self.moved + bins, 0), self.bins) if self.alternate else 0

    def switch_back(self) -> None:
        self.moved = 0

    def deploy(self, primary: Route, alternate: Route | None, until: float) -> None:
        """Put everything on a new primary, and retire the routes that are no longer active."""
        self.retired.update(dict.fromkeys(self.active, until))
        self.primary, self.alternate, self.moved = primary, alternate, 0
        for route in self.active:
            self.retired.pop(route, None)

    def expire(self, now: float) -> None:
        self.retired = {route: until for route, until in self.retired.items() if until > now}
