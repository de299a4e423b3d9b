"""The nftables rules that spread trunks over their LSPs.

Between rules a packet's priority holds its trunk's id, then its bin. It ends as 0, which is no filter's id.
"""

import math
import time
from collections.abc import Collection, Sequence
from ipaddress import IPv4Network
from typing import NamedTuple

from pathloom_agent.device import marks
from pathloom_agent.device.ruleset import DATAGRAM, FRAGMENT_LIMITS, priority
from pathloom_agent.device.validation import PROTOCOLS_WITH_PORTS

TABLE = "ip pathloom_trunks"
BIN_BITS = 10  # a bin's key is its trunk's id, and then this many bits

_HOOK = "type filter hook prerouting priority -349; policy accept;"  # just after the filters
_CLOCK_MONOTONIC_COARSE = 6
_HOSTS = "ip saddr . ip daddr . ip protocol"
# Expired pins count until they are collected, once a second, and a short gap makes many.
_PIN_LIMITS = "flags dynamic, timeout; size 1048576;"


class Outline(NamedTuple):
    """What of a trunk is in rules. The name of its chain records it."""

    id: int
    bins: int
    gap_ms: int

    @property
    def chain(self) -> str:
        return f"trunk_{self.id}_bins_{self.bins}_gap_{self.gap_ms}"


def declare(lengths: Collection[int]) -> list[str]:
    """Create whatever is missing, and empty all but what packets have written."""
    filled = {"map bins": "classid : mark", "set lanes": "mark"}
    filled |= {f"map to_{length}": "ipv4_addr : classid" for length in lengths}
    commands = [
        f"add map {TABLE} fragments {{ typeof {DATAGRAM} : meta mark; {FRAGMENT_LIMITS} }}",
        f"add map {TABLE} pins {{ type classid : mark; {_PIN_LIMITS} }}",
    ]
    for what, types in filled.items():
        kind, name = what.split()
        commands += [f"add {kind} {TABLE} {name} {{ type {types}; }}", f"flush {kind} {TABLE} {name}"]
    return commands


def write_rules(trunks: Collection[Outline], lengths: Collection[int], exempt: Sequence[str]) -> list[str]:
    """For chains that are absent or empty."""
    names = ", ".join(f'"{name}"' for name in exempt)
    jumps = ", ".join(f"{priority(trunk.id)} : goto {trunk.chain}" for trunk in trunks)
    chains = {
        "classify": [
            f"iifname {{ {names} }} accept",
            f"meta mark & {marks.CLASSIFIED:#x} != 0 accept",
            *(
                f"meta priority set ip daddr & {IPv4Network((0, length)).netmask} map @to_{length} goto found"
                for length in sorted(lengths, reverse=True)
            ),
        ],
        "found": [
            # Only a datagram's first fragment has ports. The others take the LSP that it left for them.
            f"ip frag-off & 0x1fff != 0 meta mark set {DATAGRAM} map @fragments goto marked",
            f"meta priority vmap {{ {jumps} }}",
        ],
        **{trunk.chain: _choose(trunk) for trunk in trunks},
        "marked": [
            f"ip frag-off & 0x3fff == 0x2000 delete @fragments {{ {DATAGRAM} : meta mark }}",
            f"ip frag-off & 0x3fff == 0x2000 update @fragments {{ {DATAGRAM} : meta mark }}",
            "meta priority set none",
        ],
    }
    return [
        f"add chain {TABLE} classify {{ {_HOOK} }}",
        *(f"add chain {TABLE} {chain}" for chain in chains if chain != "classify"),
        *(f"add rule {TABLE} {chain} {rule}" for chain, rules in chains.items() for rule in rules),
    ]


def _choose(trunk: Outline) -> list[str]:
    # With a seed of our own, a connection keeps its bin when the rules are written again.
    into_bin = f"mod {trunk.bins} seed {trunk.id:#x} offset {trunk.id << BIN_BITS}"
    with_ports = f"ip frag-off & 0x1fff == 0 meta l4proto {{ {', '.join(map(str, PROTOCOLS_WITH_PORTS))} }}"
    hashing = [
        f"meta priority set jhash {_HOSTS} {into_bin}",
        f"{with_ports} meta priority set jhash {_HOSTS} . th sport . th dport {into_bin}",
    ]
    take = "meta mark set meta priority map @bins"
    if not trunk.gap_ms:
        return [*hashing, f"{take} goto marked"]
    # The kernel rounds a timeout down to whole ticks, and counts it from the start of the current one.
    tick_ms = time.clock_getres(_CLOCK_MONOTONIC_COARSE) * 1000
    seconds, rest = divmod(math.ceil((math.ceil(trunk.gap_ms / tick_ms) + 1) * tick_ms), 1000)
    pin = f"update @pins {{ meta priority timeout {seconds}s{rest}ms : meta mark }}"
    return [
        *hashing,
        f"meta mark set meta priority map @pins meta mark @lanes {pin} goto marked",
        "delete @pins { meta priority : meta mark }",  # an update renews a pin but never changes it
        f"{take} {pin}",
        "goto marked",
    ]
