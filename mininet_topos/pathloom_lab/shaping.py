"""The queue on a core interface, as commands for `tc -batch`."""

from pathloom_lab.plan import Port

MTU = 1516  # a host's full-size packet under four labels

_HEADERS = 14 + 4  # Ethernet and one label, which a rate in IP bytes does not count
_ROOM = 1.02  # lets the queue of a fully booked link drain after a burst
_MAX_BYTES = 32_000_000


def shaping_commands(port: Port) -> list[str]:
    """Class 1:1 carries the traffic. OSPF and ARP have 1:2, so they neither use its rate nor wait in it."""
    rate = max(1000, round(port.capacity_bps * _ROOM))  # HTB cannot time a packet at much lower rates
    burst = _bytes(rate, seconds=0.02, packets=2)
    queue = _bytes(rate, seconds=0.25, packets=8)
    device = f"dev {port.name}"
    return [
        f"qdisc add {device} root handle 1: stab overhead -{_HEADERS} htb default 1",
        f"class add {device} parent 1: classid 1:1 htb rate {rate}bit burst {burst} cburst {burst} "
        f"quantum {MTU} prio 1",
        f"qdisc add {device} parent 1:1 bfifo limit {queue}",
        f"class add {device} parent 1: classid 1:2 htb rate 10mbit quantum {MTU} prio 0",
        f"filter add {device} parent 1: prio 1 protocol ip u32 match ip protocol 89 0xff flowid 1:2",
        f"filter add {device} parent 1: prio 2 protocol arp u32 match u32 0 0 flowid 1:2",
    ]


def _bytes(rate_bps: int, *, seconds: float, packets: int) -> int:
    return min(_MAX_BYTES, max(packets * MTU, round(rate_bps / 8 * seconds)))
