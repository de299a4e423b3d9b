"""Links: a queue for each class, served by strict priority, and then the propagation delay."""

from pathloom.balancing.view import CLASSES, CONTROL
from pathloom_manager.balance.packets import agenda, pool
from pathloom_manager.balance.packets.state import DATA, FEEDBACK, NONE, PROBE, PROBE_TIMEOUT, State, compiled


@compiled
def lose(state: State, index: int) -> None:
    world, packet = state.world[0], state.packets[index]
    if packet.kind == PROBE:
        agenda.push(state.events, max(packet.born + PROBE_TIMEOUT, world.now), agenda.GIVE_UP, index)
        return
    if packet.kind == DATA:
        state.flows[state.lanes[packet.lane].flow].lost += 1
    pool.give_back(world, state.packets, index)


@compiled
def link_of(state: State, index: int) -> int:
    """The link of a packet's present hop. Feedback goes on past the egress, and back along its lane."""
    packet = state.packets[index]
    lane = state.lanes[packet.lane]
    if packet.hop < lane.length:
        return int(state.hops[lane.start + packet.hop].link)
    return int(state.hops[lane.start + 2 * lane.length - 1 - packet.hop].back)


@compiled
def forward(state: State, index: int) -> None:
    world, packet, number = state.world[0], state.packets[index], link_of(state, index)
    lane = state.lanes[packet.lane]
    if number == NONE:  # no link leads back, so feedback returns out of band
        agenda.push(state.events, world.now + lane.transit / lane.length, agenda.ARRIVE, index)
        return
    link, queue = (
        state.links[number],
        state.queues[number, CONTROL if packet.kind == FEEDBACK else lane.service],
    )
    queue.arrived += packet.bits
    if packet.kind == DATA and state.hops[lane.start + packet.hop].seen != link.epoch:
        state.hops[lane.start + packet.hop].seen = link.epoch
        queue.active += 1
    if link.down or queue.held >= world.queue_limit:
        queue.dropped += packet.bits
        lose(state, index)
        return
    pool.append(queue, state.packets, index)
    link.waiting += 1
    if link.waiting == 1:
        if link.free_at <= world.now:
            serve(state, number)
        else:
            agenda.push(state.events, link.free_at, agenda.LINK_FREE, number)


@compiled
def serve(state: State, number: int) -> None:
    link, service = state.links[number], CLASSES - 1
    while state.queues[number, service].first == NONE:
        service -= 1
    queue = state.queues[number, service]
    index = pool.shift(queue, state.packets)
    bits = state.packets[index].bits
    link.waiting -= 1
    if link.down:
        queue.dropped += bits
        lose(state, index)
    else:
        queue.sent += bits
        link.free_at = state.world[0].now + bits / link.capacity
        agenda.push(state.events, link.free_at + link.delay, agenda.ARRIVE, index)
    if link.waiting:
        agenda.push(state.events, max(link.free_at, state.world[0].now), agenda.LINK_FREE, number)
