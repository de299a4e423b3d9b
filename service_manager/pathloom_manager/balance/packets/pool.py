"""Packets are rows of one table, chained into the free list and into queues."""

from pathloom_manager.balance.packets.state import NONE, Record, Table, compiled


@compiled
def take(world: Record, packets: Table, lane: int, bits: float) -> int:
    index: int = world.free
    packet = packets[index]
    world.free = packet.next
    world.spare -= 1
    packet.born, packet.lane, packet.hop, packet.bits, packet.room = world.now, lane, 0, bits, bits
    return index


@compiled
def give_back(world: Record, packets: Table, index: int) -> None:
    packets[index].next = world.free
    world.free = index
    world.spare += 1


@compiled
def append(queue: Record, packets: Table, index: int) -> None:
    """`queue` is a link's, or a lane's shaper."""
    packet = packets[index]
    packet.next = NONE
    if queue.first == NONE:
        queue.first = index
    else:
        packets[queue.last].next = index
    queue.last = index
    queue.backlog += packet.bits
    queue.held += packet.room


@compiled
def shift(queue: Record, packets: Table) -> int:
    index: int = queue.first
    packet = packets[index]
    queue.first = packet.next
    queue.held -= packet.room
    queue.backlog = 0.0 if queue.first == NONE else queue.backlog - packet.bits
    return index
