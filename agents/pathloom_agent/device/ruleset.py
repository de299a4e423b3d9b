"""The nftables commands for all of Pathloom's table but the filters themselves."""

from collections.abc import Collection, Sequence

from pathloom_agent.device.shapes import Shape

TABLE = "ip pathloom"
LSPS = "lsps"  # the map from a filter's id to its LSP's mark
CHAINS = ("classify", "matched")

# After conntrack's reassembly (-400), and before the chains in which others set their bits of the mark.
_HOOK = "type filter hook prerouting priority -350; policy accept;"
DATAGRAM = "ip saddr . ip daddr . ip protocol . ip id"
FRAGMENT_LIMITS = "flags dynamic, timeout; timeout 1s; size 65536;"
PRIORITY = r"([0-9a-f]{1,4}:[0-9a-f]{1,4}|root|none)"  # a pattern for one, as nftables writes it


def priority(number: int) -> str:
    return f'"{number >> 16:x}:{number & 0xFFFF:x}"'


def number_of(written: str) -> int:
    major, minor = {"none": "0:0", "root": "ffff:ffff"}.get(written, written).split(":")
    return int(major, 16) << 16 | int(minor, 16)


def declare(shapes: Collection[Shape]) -> list[str]:
    """Create whatever is missing."""
    return [
        f"add table {TABLE}",
        f"add map {TABLE} fragments {{ typeof {DATAGRAM} : meta priority; {FRAGMENT_LIMITS} }}",
        f"add map {TABLE} {LSPS} {{ type classid : mark; }}",
        *(f"add map {TABLE} {shape.name} {{ type {shape.key_type} : classid; }}" for shape in shapes),
    ]


def remove_chains(chains: Collection[str]) -> list[str]:
    """For chains that someone else has changed: a hook cannot be changed back in place."""
    return [
        *(f"flush chain {TABLE} {chain}" for chain in chains),
        *(f"delete chain {TABLE} {chain}" for chain in chains),
    ]


def write_rules(shapes: Collection[Shape], exempt: Sequence[str]) -> list[str]:
    """Replace the rules with those that look packets up in these shapes' maps."""

    def lookups(*, ports: bool) -> list[str]:
        chosen = sorted(shape for shape in shapes if shape.has_ports == ports)
        return [f"meta priority set {shape.packet_key} map @{shape.name} goto matched" for shape in chosen]

    names = ", ".join(f'"{name}"' for name in exempt)
    classify = [
        f"iifname {{ {names} }} accept",
        *lookups(ports=False),
        # Only a datagram's first fragment has ports. The others take the filter that it left for them.
        f"ip frag-off & 0x1fff != 0 meta priority set {DATAGRAM} map @fragments goto matched",
        "ip frag-off & 0x1fff != 0 accept",
        # An earlier datagram of another flow may have had the same id.
        f"ip frag-off & 0x2000 != 0 delete @fragments {{ {DATAGRAM} : meta priority }}",
        *lookups(ports=True),
    ]
    matched = [
        f"ip frag-off & 0x3fff == 0x2000 update @fragments {{ {DATAGRAM} : meta priority }}",
        f"meta mark set meta priority map @{LSPS}",
    ]
    return [
        f"add chain {TABLE} classify {{ {_HOOK} }}",
        f"add chain {TABLE} matched",
        *(f"flush chain {TABLE} {chain}" for chain in CHAINS),
        *(f"add rule {TABLE} classify {rule}" for rule in classify),
        *(f"add rule {TABLE} matched {rule}" for rule in matched),
    ]
