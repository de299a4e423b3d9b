"""A scheme: a law from measurements to splits, which is the same in simulation and on live routers."""

from typing import TYPE_CHECKING

from pathloom.balancing.split import Split

if TYPE_CHECKING:
    from pathloom.balancing.view import View


class Scheme:
    """Each trunk has an instance of its own. Its constructor's arguments, with defaults, are parameters.

    Whatever a scheme says, no bin is left on a route that is known to be down while another is up.
    """

    period: float = 1.0  # seconds between steps; each trunk has its own phase
    bins: int = 100
    probe_interval: float = 0.0  # seconds between the probes of each route, in its own queue; 0 for none

    def start(self, view: "View") -> Split:
        """Choose the first routes and shares. After a controller's restart, `view.split` is in use."""
        raise NotImplementedError("a scheme needs a start method")

    def step(self, view: "View") -> Split | None:
        """Return a new split, or None to keep the last."""
        return None

    def changed(self, view: "View") -> Split | None:
        """Called in place of a step when links have failed or returned, or trunks have come or gone."""
        return self.start(view)
