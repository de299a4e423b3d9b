"""The ingress: from a connection to a bin, to a lane, and through the lane's shaper."""

import numpy as np

from pathloom_manager.balance.packets import agenda, links, pool, sources
from pathloom_manager.balance.packets.state import (
    DATA,
    FEEDBACK,
    NONE,
    PROBE,
    PROBE_BITS,
    Record,
    State,
    Table,
    compiled,
)

_PACKETS_A_PROBE = 10
_SHAPER_SECONDS, _SHAPER_BITS = 0.15, 24_000.0  # what a shaper holds: the larger, as in the agent
_LONGEST_SLEEP = 0.005  # of a shaper that holds packets, so that it notices a new rate


@compiled
def emit(state: State, number: int) -> None:
    world, source = state.world[0], state.sources[number]
    flow = state.flows[source.flow]
    source.turn = (
        int(sources.uniform(source) * source.count) if flow.poisson else (source.turn + 1) % source.count
    )
    connection = state.connections[source.first + source.turn]
    connection.sent += 1
    bits = flow.bits * (sources.exponential(source) if flow.exponential else 1.0)
    wait = sources.exponential(source) if flow.poisson else 1.0
    time = sources.next_time(source, flow, state.steps, world.now, wait, world.duration)
    agenda.push(state.emissions, time, agenda.ARRIVE, number)
    if not flow.bins:
        flow.lost += 1
        return
    chosen = _choose(flow, state.bins[source.flow, int(connection.hash * flow.bins)], state.lanes, world.now)
    lane = state.lanes[chosen]
    lane.offered += bits
    if _refuses(flow, lane):
        flow.lost += 1
        return
    index = pool.take(world, state.packets, chosen, bits)
    packet = state.packets[index]
    packet.kind, packet.room = DATA, flow.bits
    packet.connection, packet.number = source.first + source.turn, connection.sent
    idle = lane.first == NONE
    pool.append(lane, state.packets, index)
    if idle:
        release(state, chosen)


@compiled
def _refuses(flow: Record, lane: Record) -> bool:
    if flow.primary != NONE:
        return bool(_delay(lane) >= flow.d_max)  # step 3 of table 2.1
    return bool(lane.held >= max(_SHAPER_SECONDS * lane.rate, _SHAPER_BITS))


@compiled
def _delay(lane: Record) -> float:
    return float(lane.queueing + lane.backlog / (lane.mean_rate if lane.mean_rate else lane.rate))


@compiled
def take_feedback(flow: Record, lane: Record, packet: Record, now: float) -> None:
    # A backlog drains over many of ERICA's swings, so its delay follows the mean rate and not the last.
    weight = min((now - lane.fed_at) / flow.d_max, 1.0) if lane.mean_rate else 1.0
    lane.mean_rate += weight * (packet.rate - lane.mean_rate)
    lane.rate, lane.queueing, lane.fed_at = packet.rate, packet.delay, now


@compiled
def _choose(flow: Record, entry: Record, lanes: Table, now: float) -> int:
    """With a secondary, steps 1 and 2 of the thesis's table 2.1, where the flow's gap is T_fix."""
    gap = flow.gap
    if flow.secondary != NONE:
        primary, secondary = lanes[flow.primary], lanes[flow.secondary]
        lead = _delay(primary) + primary.transit - _delay(secondary) - secondary.transit
        gap += lead if entry.lane == flow.primary else -lead
        if now - entry.last >= gap:
            entry.wanted = flow.secondary if _delay(primary) > flow.d_max - flow.d_tol else flow.primary
    if now - entry.last >= gap:
        entry.lane = entry.wanted
    entry.last = now
    return int(entry.lane)


@compiled
def release(state: State, number: int) -> None:
    """Send a shaper's first packet if it is due, and wake for the next."""
    lane, now = state.lanes[number], state.world[0].now
    if _due(lane) <= now:
        index = pool.shift(lane, state.packets)
        lane.released_at, lane.released_bits = now, state.packets[index].bits
        links.forward(state, index)
        lane.unprobed += 1
        if lane.unprobed >= _PACKETS_A_PROBE and state.flows[lane.flow].primary != NONE:
            _probe(state, number)
    if lane.first != NONE:
        agenda.push(state.events, min(_due(lane), now + _LONGEST_SLEEP), agenda.RELEASE, number)


@compiled
def _due(lane: Record) -> float:
    return float(lane.released_at + lane.released_bits / lane.rate) if lane.rate else np.inf


@compiled
def probe_if_due(state: State, number: int) -> None:
    lane = state.lanes[number]
    lane.probing = lane.probe_interval > 0
    if lane.probing:
        if lane.probed_at + lane.probe_interval <= state.world[0].now:
            _probe(state, number)
        agenda.push(state.events, lane.probed_at + lane.probe_interval, agenda.SEND_PROBE, number)


@compiled
def _probe(state: State, number: int) -> None:
    world, lane = state.world[0], state.lanes[number]
    lane.probed_at, lane.unprobed = world.now, 0
    index = pool.take(world, state.packets, number, PROBE_BITS)
    packet = state.packets[index]
    packet.kind = PROBE if state.flows[lane.flow].primary == NONE else FEEDBACK
    packet.rate, packet.delay = np.inf, 0.0
    links.forward(state, index)
