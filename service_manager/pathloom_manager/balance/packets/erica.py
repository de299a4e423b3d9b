"""ERICA at each link, for each class: appendix A.1 of Hokelek's thesis."""

from pathloom.balancing import erica
from pathloom.balancing.view import CLASSES
from pathloom_manager.balance.packets import agenda
from pathloom_manager.balance.packets.state import Record, State, compiled

_TARGET_DELAY = 0.002
_LEAST = erica.LEAST_AVAILABLE

_fraction, _explicit_rate = compiled(erica.fraction), compiled(erica.explicit_rate)


@compiled
def measure(state: State, number: int) -> None:
    """End a link's averaging interval. A class has the capacity that those above it left."""
    link = state.links[number]
    left = link.capacity
    for service in range(CLASSES - 1, -1, -1):
        queue = state.queues[number, service]
        rate = queue.arrived / link.interval
        queue.available = max(left, _LEAST * link.capacity)
        queue.target = queue.available * _fraction(queue.backlog, _TARGET_DELAY * queue.available)
        queue.overload = rate / queue.target
        queue.fair = queue.target / max(queue.active, 1)
        queue.granted, queue.granting = queue.granting, queue.fair
        queue.arrived, queue.active = 0.0, 0
        left -= rate
    link.epoch += 1
    agenda.push(state.events, state.world[0].now + link.interval, agenda.MEASURE, number)


@compiled
def mark(state: State, packet: Record) -> None:
    """Write into returning feedback what the router that it has reached can give its lane."""
    lane = state.lanes[packet.lane]
    hop = state.hops[lane.start + 2 * lane.length - packet.hop]
    link, queue = state.links[hop.link], state.queues[hop.link, lane.service]
    if hop.told != link.epoch:  # once an interval, or one overload would divide the rate many times
        hop.told = link.epoch
        hop.grant = _explicit_rate(lane.rate, queue.target, queue.overload, queue.fair, queue.granted)
        queue.granting = max(queue.granting, hop.grant)
    packet.rate = min(packet.rate, hop.grant)
    packet.delay += queue.backlog / queue.available
