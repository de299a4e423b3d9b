"""An entry of `Network`: a router."""

from pathloom.directory.tables.attributes import Stored, Values, numbered
from pathloom.model.topology import Interface, Node


def encode(record: Node) -> Values:
    ports = [f"{port.address} {port.capacity_bps or '-'} {port.name}" for port in record.interfaces]
    return {
        "RouterId": record.router_id,
        "Name": record.name,
        "Interface": numbered(ports),
        "Stub": list(record.stubs),
    }


def decode(entry: Stored) -> Node:
    ports = (port.split(" ", 2) for port in entry.in_order("Interface"))
    interfaces = tuple(
        Interface(port, address, None if rate == "-" else int(rate)) for address, rate, port in ports
    )
    stubs = tuple(entry.every("Stub"))
    return Node(
        entry.one("Name"),
        edge=bool(stubs),
        router_id=entry.one("RouterId"),
        interfaces=interfaces,
        stubs=stubs,
    )
