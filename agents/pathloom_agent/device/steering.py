"""Policy routing: a rule sends packets with a mark to a table, which holds one default route."""

import errno
from collections import defaultdict
from socket import AF_INET
from typing import Any

from pyroute2.iproute import IPRoute
from pyroute2.netlink.exceptions import NetlinkError

from pathloom_agent.device import marks
from pathloom_agent.device.netlink import PROTOCOL, UNICAST, ignoring, route, rule

ANY_LSP = 0  # steers every classified packet
_PRIORITY = 7472
_TABLES = range(7_000_000, 7_000_000 + marks.MAX_LSP + 1)  # by LSP; all that names one of them is ours
_LOOKUP = 1  # FR_ACT_TO_TBL
_SCOPE_ANY = 255
_SELECTORS = ("DST", "SRC", "IIFNAME", "OIFNAME", "IP_PROTO", "SPORT_RANGE", "DPORT_RANGE", "UID_RANGE")


class Steering:
    def __init__(self, netlink: IPRoute) -> None:
        self._netlink = netlink
        self._damaged: set[int] = set()

    def install(self, lsp: int, attributes: dict[str, Any]) -> None:
        """Send an LSP's packets by the route with these attributes."""
        if lsp in self._damaged:
            self.remove(lsp)
        attributes = {"RTA_TABLE": _TABLES[lsp], **attributes}
        route(self._netlink, "replace", attributes, family=AF_INET, proto=PROTOCOL, type=UNICAST)
        try:
            with ignoring(errno.EEXIST):
                rule(self._netlink, "add", _rule(lsp), family=AF_INET, action=_LOOKUP)
        except NetlinkError:
            self.remove(lsp)
            raise

    def remove(self, lsp: int) -> None:
        if lsp > marks.MAX_LSP:
            return
        table = _TABLES[lsp]
        with ignoring(errno.ENOENT):
            while True:
                rule(self._netlink, "delete", {"FRA_TABLE": table}, family=AF_INET)
        if lsp in self._damaged:
            self._netlink.flush_routes(table=table)
            self._damaged.remove(lsp)
        with ignoring(errno.ESRCH):
            route(self._netlink, "delete", {"RTA_TABLE": table}, family=AF_INET, scope=_SCOPE_ANY)

    def read(self) -> dict[int, Any]:
        """The route of each LSP that has a rule or a route, or None where they are not as installed."""
        rules = _by_lsp(self._netlink.get_rules(family=AF_INET), "FRA_TABLE")
        routes = _by_lsp(self._netlink.route("dump", family=AF_INET), "RTA_TABLE")
        found = {}
        for lsp in {*rules, *routes}:
            whole = len(rules[lsp]) == len(routes[lsp]) == 1
            intact = whole and _rule_is_intact(rules[lsp][0], lsp) and _route_is_intact(routes[lsp][0])
            found[lsp] = routes[lsp][0] if intact else None
        self._damaged = {lsp for lsp, message in found.items() if message is None}
        return found


def _rule(lsp: int) -> dict[str, int]:
    mask = marks.CLASSIFIED if lsp == ANY_LSP else marks.MASK
    return {
        "FRA_PRIORITY": _PRIORITY,
        "FRA_FWMARK": marks.mark_of(lsp),
        "FRA_FWMASK": mask,
        "FRA_TABLE": _TABLES[lsp],
        "FRA_PROTOCOL": PROTOCOL,
    }


def _by_lsp(messages: Any, attribute: str) -> defaultdict[int, list[Any]]:
    found = defaultdict(list)
    for message in messages:
        if (table := message.get_attr(attribute, 0)) in _TABLES:
            found[table - _TABLES.start].append(message)
    return found


def _rule_is_intact(message: Any, lsp: int) -> bool:
    return (
        (message["action"], message["flags"], message["tos"]) == (_LOOKUP, 0, 0)
        and all(message.get_attr(name) == value for name, value in _rule(lsp).items())
        and all(message.get_attr(f"FRA_{name}") is None for name in _SELECTORS)
    )


def _route_is_intact(message: Any) -> bool:
    header = (message["dst_len"], message["tos"], message["type"], message["proto"])
    extras = (message.get_attr("RTA_PRIORITY"), message.get_attr("RTA_METRICS"))
    return header == (0, 0, UNICAST, PROTOCOL) and not any(extras)
