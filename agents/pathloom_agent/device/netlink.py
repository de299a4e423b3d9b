"""Route and rule requests as plain messages: pyroute2's keyword interface adds defaults of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyroute2.iproute import IPRoute
from pyroute2.netlink import NLM_F_ACK, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, NLM_F_REQUEST
from pyroute2.netlink.exceptions import NetlinkError
from pyroute2.netlink.rtnl import RTM_NEWROUTE, RTM_NEWRULE
from pyroute2.netlink.rtnl.fibmsg import fibmsg
from pyroute2.netlink.rtnl.rtmsg import rtmsg

PROTOCOL = 80  # marks routes and rules as Pathloom's; unassigned in iproute2's rt_protos
UNICAST = 1

# Each kind of object has three message types in a row: new, delete and get.
_COMMANDS = {
    "add": (0, NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL),
    "replace": (0, NLM_F_ACK | NLM_F_CREATE | NLM_F_REPLACE),
    "delete": (1, NLM_F_ACK),
    "get": (2, 0),
}


def open_netlink() -> IPRoute:
    netlink = IPRoute(groups=0)
    netlink.status["nlm_generator"] = False  # in pyroute2 0.9, nlm_request reads this and IPRoute omits it
    return netlink


def route(netlink: IPRoute, command: str, attributes: dict[str, Any], **header: int) -> list[Any]:
    return _request(netlink, rtmsg(), RTM_NEWROUTE, command, attributes, header)


def rule(netlink: IPRoute, command: str, attributes: dict[str, Any], **header: int) -> list[Any]:
    return _request(netlink, fibmsg(), RTM_NEWRULE, command, attributes, header)


def _request(
    netlink: IPRoute,
    message: Any,
    base: int,
    command: str,
    attributes: dict[str, Any],
    header: dict[str, int],
) -> list[Any]:
    message.update(header)
    message["attrs"] = list(attributes.items())
    offset, flags = _COMMANDS[command]
    return list(netlink.nlm_request(message, msg_type=base + offset, msg_flags=NLM_F_REQUEST | flags))


@contextmanager
def ignoring(*codes: int) -> Iterator[None]:
    try:
        yield
    except NetlinkError as error:
        if error.code not in codes:
            raise
