"""Keeps in-band management alive on a full link, where it would otherwise be forwarded as best effort."""

from collections.abc import Sequence
from ipaddress import IPv4Network, collapse_addresses

from pathloom_agent.device import marks
from pathloom_agent.device.nftables import Nftables
from pathloom_agent.device.ruleset import priority

_TABLE = "ip pathloom_management"


class Management:
    """Gives the packets between these prefixes the priority that classes.bpf.c queues as silver."""

    def __init__(self, nftables: Nftables, prefixes: Sequence[IPv4Network]) -> None:
        self._nftables, self._prefixes = nftables, prefixes
        self._write()

    def mend(self) -> None:
        """A firewall that reloads may flush every table."""
        if self._prefixes and self._nftables.table(_TABLE) != self._written:
            self._write()

    def _write(self) -> None:
        commands = [f"add table {_TABLE}", f"delete table {_TABLE}"]
        if self._prefixes:
            ends = ", ".join(map(str, collapse_addresses(self._prefixes)))
            commands += [
                f"add table {_TABLE}",
                f"add chain {_TABLE} favour {{ type filter hook forward priority -350; policy accept; }}",
                # A classified packet's priority is taken: it holds its filter's id.
                f"add rule {_TABLE} favour meta mark & {marks.CLASSIFIED} == 0 ip saddr {{ {ends} }} "
                f"ip daddr {{ {ends} }} meta priority set {priority(marks.MANAGEMENT_PRIORITY)}",
            ]
        self._nftables.commit(commands)
        self._written = self._nftables.table(_TABLE)
