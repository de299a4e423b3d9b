"""Where the BPF programs run: on each core interface, and on a veth pair that loops back to the router.

Classified packets are routed into the loop because a host's 64 kB offloaded segments must be cut to size
before they get a label. The filters keep the programs and their map alive when the agent is gone, and
each filter's name gives the map's id, so the next agent needs no BPF file system to find it.
"""

import errno
import re
from collections.abc import Sequence
from pathlib import Path

from pyroute2.iproute import IPRoute

from pathloom_agent.device import links
from pathloom_agent.device.bpf import libbpf
from pathloom_agent.device.netlink import ignoring
from pathloom_agent.errors import DeviceError

LOOP_ENTRY, LOOP_EXIT = "pathloom0", "pathloom1"
OBJECT = Path(__file__).with_name("mpls.bpf.o")

_MAP = "pathloom_v1"
_FILTER_NAME = re.compile(rf"{_MAP}:([0-9]+)")
_INGRESS, _EGRESS = 0xFFFF_FFF2, 0xFFFF_FFF3
_PROGRAMS = ("core_ingress", "core_egress", "loop_ingress")
_PRIORITY, _HANDLE = 7472, 1
_LABEL_SIZE = 4
_UP, _NO_ARP = 0x1, 0x80

_Hook = tuple[int, int]  # an interface's index, and the direction


class Hooks:
    def __init__(self, netlink: IPRoute, core: Sequence[str]) -> None:
        self._netlink = netlink
        self._core = core
        attached = self._attached()
        earlier = libbpf.Map.with_id(next(iter(attached.values()))) if attached else None
        self._programs, self.map = libbpf.load(OBJECT, _PROGRAMS, _MAP, earlier)
        self.attach()
        for index, direction in attached.keys() - self._wanted().keys():
            netlink.tc("del-filter", "bpf", index, _HANDLE, parent=direction, prio=_PRIORITY)

    def attach(self) -> None:
        """Put everything in place. A filter is replaced in one step, so no packet slips past."""
        if LOOP_ENTRY not in links.indexes():
            self._netlink.link("add", ifname=LOOP_ENTRY, kind="veth", peer=LOOP_EXIT)
        present = links.indexes()
        self.core_indexes = {present[name] for name in self._core if name in present}
        for name in present.keys() & {*self._core, LOOP_ENTRY}:
            links.disable_offloads(name)
        for index in {*self.core_indexes, links.index_of(LOOP_EXIT)}:
            self._add_qdisc(index)
        for (index, direction), program in self._wanted().items():
            options = {"fd": self._programs[program], "name": f"{_MAP}:{self.map.id}", "direct_action": True}
            self._netlink.tc(
                "replace-filter", "bpf", index, _HANDLE, parent=direction, prio=_PRIORITY, **options
            )
        # The loop's MTU makes IP routing fragment, or report, a packet that has no room for a label.
        settings = {
            "flags": _UP | _NO_ARP,
            "change": _UP | _NO_ARP,
            "mtu": self._loop_mtu(),
            "gso_max_segs": 1,
        }
        for name in (LOOP_EXIT, LOOP_ENTRY):
            self._netlink.link("set", index=present[name], **settings)
        Path(f"/proc/sys/net/ipv4/conf/{LOOP_EXIT}/rp_filter").write_text("0")

    def are_intact(self) -> bool:
        present = links.indexes()
        if LOOP_ENTRY not in present or LOOP_EXIT not in present:
            return False
        loop = self._netlink.get_links(present[LOOP_ENTRY], present[LOOP_EXIT])
        mtu = self._loop_mtu()
        return all(end["flags"] & _UP and end.get_attr("IFLA_MTU") == mtu for end in loop) and all(
            self._map_id_at(hook) == self.map.id for hook in self._wanted()
        )

    def _wanted(self) -> dict[_Hook, str]:
        present = links.indexes()
        wanted = {(present[LOOP_EXIT], _INGRESS): "loop_ingress"}
        for name in present.keys() & self._core:
            wanted |= {(present[name], _EGRESS): "core_egress", (present[name], _INGRESS): "core_ingress"}
        return wanted

    def _attached(self) -> dict[_Hook, int]:
        """The map's id at each hook that has one of our filters."""
        hooks = (
            (index, direction) for index in links.indexes().values() for direction in (_INGRESS, _EGRESS)
        )
        return {hook: map_id for hook in hooks if (map_id := self._map_id_at(hook))}

    def _map_id_at(self, hook: _Hook) -> int | None:
        index, direction = hook
        for found in self._netlink.get_filters(index=index, parent=direction):
            if found.get_attr("TCA_KIND") == "bpf" and (options := found.get_attr("TCA_OPTIONS")):
                name = _FILTER_NAME.fullmatch(options.get_attr("TCA_BPF_NAME") or "")
                if name:
                    return int(name[1])
        return None

    def _add_qdisc(self, index: int) -> None:
        if any(qdisc.get_attr("TCA_KIND") == "ingress" for qdisc in self._netlink.get_qdiscs(index)):
            name = self._netlink.get_links(index)[0].get_attr("IFLA_IFNAME")
            raise DeviceError(
                f"{name} has an ingress qdisc; replace it with clsact, which can hold its filters"
            )
        with ignoring(errno.EEXIST):
            self._netlink.tc("add", "clsact", index)

    def _loop_mtu(self) -> int:
        core = (link for link in self._netlink.get_links() if link.get_attr("IFLA_IFNAME") in self._core)
        return int(min((link.get_attr("IFLA_MTU") for link in core), default=1500)) - _LABEL_SIZE
