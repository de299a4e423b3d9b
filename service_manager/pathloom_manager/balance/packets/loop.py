"""The event loop, and the end of each packet's way."""

from pathloom_manager.balance.packets import agenda, erica, ingress, links, pool, sources
from pathloom_manager.balance.packets.state import DATA, FEEDBACK, NONE, PROBE_TIMEOUT, State, compiled


@compiled
def begin(state: State) -> None:
    for number in range(len(state.sources)):
        source = state.sources[number]
        flow = state.flows[source.flow]
        wait = sources.exponential(source) if flow.poisson else sources.uniform(source)
        time = sources.next_time(source, flow, state.steps, state.world[0].now, wait, state.world[0].duration)
        agenda.push(state.emissions, time, agenda.ARRIVE, number)


@compiled
def advance(state: State, until: float) -> bool:
    """Return False if it stopped early, for want of spare packets."""
    world = state.world[0]
    while world.spare >= 2:  # one event makes at most a packet and a probe
        event, emission = agenda.earliest(state.events), agenda.earliest(state.emissions)
        world.now = min(event, emission, until)
        if world.now == until:
            return True
        if emission < event:
            ingress.emit(state, agenda.pop(state.emissions)[1])
            continue
        kind, subject = agenda.pop(state.events)
        if kind == agenda.ARRIVE:
            _arrive(state, subject)
        elif kind == agenda.LINK_FREE:
            links.serve(state, subject)
        elif kind == agenda.RELEASE:
            ingress.release(state, subject)
        elif kind == agenda.SEND_PROBE:
            ingress.probe_if_due(state, subject)
        elif kind == agenda.MEASURE:
            erica.measure(state, subject)
        else:
            lane = state.lanes[state.packets[subject].lane]
            lane.probes += 1
            lane.lost += 1
            pool.give_back(world, state.packets, subject)
    return False


@compiled
def _arrive(state: State, index: int) -> None:
    world, packet, crossed = state.world[0], state.packets[index], links.link_of(state, index)
    lane, delay = state.lanes[packet.lane], world.now - packet.born
    flow = state.flows[lane.flow]
    if crossed != NONE and state.links[crossed].down:
        links.lose(state, index)
        return
    packet.hop += 1
    if packet.hop > lane.length:
        erica.mark(state, packet)
    if packet.hop < lane.length * (2 if packet.kind == FEEDBACK else 1):
        links.forward(state, index)
        return
    if packet.kind == DATA:
        connection = state.connections[packet.connection]
        flow.delivered += 1
        flow.delay_sum += delay
        flow.misordered += packet.number < connection.highest
        connection.highest = max(connection.highest, packet.number)
    elif packet.kind == FEEDBACK:
        ingress.take_feedback(flow, lane, packet, world.now)
    elif delay > PROBE_TIMEOUT:
        links.lose(state, index)
        return
    else:
        lane.probes += 1
        lane.delay_sum += delay + flow.clock_offset
    pool.give_back(world, state.packets, index)
