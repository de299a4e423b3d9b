"""ERICA's explicit rates, after appendix A.1 of Hokelek's thesis, and the schemes that are shaped to them."""

from collections.abc import Sequence
from typing import NamedTuple

from pathloom.balancing.scheme import Scheme
from pathloom.balancing.split import Route, Split
from pathloom.balancing.view import Reading, View
from pathloom.errors import InputError

LEAST_AVAILABLE = 0.005  # of a link, so that a starved class still has a rate to recover from

# The thesis names a, b, QDLF and delta without values. These are the ones usual for ERICA.
_A, _B, _DRAIN_LIMIT, _DELTA = 1.15, 1.05, 0.5, 0.1
_LEAST_QUEUE = 8000.0  # bits; a target below two packets could not be kept
_TICK_DELAY = 0.01  # the queueing that the tick law aims at


def fraction(queue: float, aim: float) -> float:
    """How much of the available capacity to hand out, so that the queue tends to `aim` (A.8 to A.10)."""
    aim = max(aim, _LEAST_QUEUE)
    steepness = _A if queue > aim else _B
    return max(_DRAIN_LIMIT, steepness * aim / ((steepness - 1) * queue + aim))


def explicit_rate(current: float, target: float, overload: float, fair: float, highest: float) -> float:
    """What one link allows one LSP (A.11 to A.13)."""
    rate = max(fair, current / max(overload, 1e-9))
    return min(rate if overload > 1 + _DELTA else max(rate, highest), target)


class PacketLaw(NamedTuple):
    """The thresholds of the thesis's table 2.1, in seconds."""

    d_max: float
    d_tol: float
    t_fix: float


class RateScheme(Scheme):
    """A primary, and perhaps a secondary, each shaped to its explicit rate.

    Its steps work the rates out from the links' counters, unless a simulator has taken that over.
    """

    period = 0.05
    packet_law: PacketLaw | None = None
    _handed_over = False
    _offered = 0.0

    def routes(self, view: View) -> Sequence[Route]:
        raise NotImplementedError

    def configure(self, name: str, law: str, d_max: float, d_tol: float, t_fix: float) -> None:
        if law not in ("packet", "tick"):
            raise InputError(f"{name}: law must be packet or tick, not {law!r}")
        if not 0 < d_max <= 60:
            raise InputError(f"{name}: d_max must be above 0 and at most 60 seconds, not {d_max!r}")
        if not 0 <= d_tol < d_max:
            raise InputError(f"{name}: d_tol must be 0 or more, and below d_max ({d_max:g}), not {d_tol!r}")
        if not 0 <= t_fix <= 60:
            raise InputError(f"{name}: t_fix must be from 0 to 60 seconds, not {t_fix!r}")
        self._thresholds = PacketLaw(d_max, d_tol, t_fix)
        self.packet_law = self._thresholds if law == "packet" else None

    def hand_over(self) -> PacketLaw | None:
        """Leave rates and bins to a caller that sees every packet, if there is a law for that."""
        if self.packet_law:
            self._handed_over, self.period = True, 3600.0
        return self.packet_law

    def start(self, view: View) -> Split:
        routes = self.routes(view)
        if self._handed_over:
            return Split({route: float(route == routes[0]) for route in routes})
        return self._split(view, routes)

    def step(self, view: View) -> Split | None:
        return None if self._handed_over else self._split(view, list(view.split.shares))

    def _split(self, view: View, routes: Sequence[Route]) -> Split:
        _publish(view, routes)
        rates, delays = {}, []
        for route in routes:
            rates[route], delay = _feedback(view, route)
            delays.append(delay + view.readings.get(route, Reading()).backlog / rates[route])
        if len(routes) < 2:
            return Split(dict.fromkeys(routes, 1.0), rates)
        primary, secondary = routes
        d_max, d_tol, t_fix = self._thresholds
        self._offered += (view.offered - self._offered) * (0.5 if self._offered else 1)
        # The primary takes its rate, and more or less as its delay is below or above half the limit.
        # Aiming at the limit itself, as table 2.1 does, needs a decision for each packet.
        room = rates[primary] * max(1 + ((d_max - d_tol) / 2 - delays[0]) / (2 * d_max), 0.5)
        share = max(room / max(self._offered, room), rates[primary] / sum(rates.values()))
        transit = [float(view.network.delay[list(route.links)].sum()) / 1000 for route in routes]
        lead = min(delays[0], d_max) + transit[0] - min(delays[1], d_max) - transit[1]
        return Split({primary: share, secondary: 1 - share}, rates, t_fix + abs(lead))


def _publish(view: View, routes: Sequence[Route]) -> None:
    """Tell the other trunks what each route sends: `view.shared` has that by queue, and then by trunk."""
    name, shared = view.trunk.id, view.shared
    if len(view.trunks) != shared.get("trunks"):  # one that has gone must not keep its share
        shared.clear()
        shared["trunks"] = len(view.trunks)
    for route in view.readings:
        for link in route.links:
            shared.get((link, route.service), {}).pop(name, None)
    for route in routes:
        reading, allowed = view.readings.get(route, Reading()), view.split.rates.get(route, float("inf"))
        if sending := min(reading.rate + reading.backlog / RateScheme.period, allowed):
            for link in route.links:
                shared.setdefault((link, route.service), {})[name] = sending


def _feedback(view: View, route: Route) -> tuple[float, float]:
    """One ERICA iteration at each link of a route: its explicit rate, and its delay in their queues."""
    rate, delay, service, loads = float("inf"), 0.0, route.service, view.links
    for link in route.links:
        capacity, sent = float(view.network.capacity[link]), loads.sent[link].tolist()
        queue, senders = loads.backlog.item(link, service), view.shared.get((link, service), {})
        available = max(capacity - sum(sent[service + 1 :]), LEAST_AVAILABLE * capacity)
        target = available * fraction(queue, _TICK_DELAY * available)
        overload = (sent[service] + loads.dropped.item(link, service)) / target
        fair = target / (len(senders) + (view.trunk.id not in senders))
        current, highest = senders.get(view.trunk.id, 0.0), max(senders.values(), default=0.0)
        rate = min(rate, explicit_rate(current, target, overload, fair, highest))
        delay += queue / available
    return rate, delay
