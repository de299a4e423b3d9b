"""What makes a Neighbour, a Protection or a Guard fit to install."""

import ipaddress
from collections.abc import Collection

from pathloom_agent.device import validation
from pathloom_agent.errors import DeviceError
from pathloom_proto.v1.policy_pb2 import Entry, NextHop, Pop, Push


def validate(entry: Entry, core: Collection[str]) -> None:
    match entry.WhichOneof("kind"):
        case "neighbour":
            _validate_link(entry.neighbour, core)
        case "protection":
            backup = entry.protection
            push = Push(lsp=backup.lsp, out_label=backup.out_label, next_hop=backup.next_hop)
            validation.validate(Entry(push=push), core)
            _validate_secret(backup.secret)
        case "guard":
            validation.validate(Entry(pop=Pop(in_label=entry.guard.in_label)), core)
            _validate_address("ingress", entry.guard.ingress)
            _validate_secret(entry.guard.secret)
            for link in entry.guard.links:
                _validate_link(link, core)


def _validate_link(link: NextHop, core: Collection[str]) -> None:
    if link.interface not in core:
        raise DeviceError(f"{link.interface!r} is not one of this agent's core interfaces")
    _validate_address("neighbour", link.address)


def _validate_address(what: str, text: str) -> None:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        raise DeviceError(f"the {what} {text!r} is not an IPv4 address") from None


def _validate_secret(secret: bytes) -> None:
    if not secret:
        raise DeviceError("a protected LSP needs a secret")
