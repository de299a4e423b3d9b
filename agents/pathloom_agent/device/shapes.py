"""Filters as elements of nftables maps.

A filter's shape is its two prefix lengths and which other fields it names. All filters of one shape share an
exact-match hash map, so a packet costs one lookup for each shape in use, however many filters there are.
"""

import functools
import ipaddress
import re
from typing import NamedTuple

from pathloom_proto.v1.policy_pb2 import Filter

# By the letter in a map's name: the field of a Filter, its nftables type, and where a packet has it.
_FIELDS = {
    "p": ("protocol", "inet_proto", "meta l4proto"),
    "s": ("source_port", "inet_service", "th sport"),
    "d": ("destination_port", "inet_service", "th dport"),
}
_LENGTH = "(3[0-2]|[12]?[0-9])"
_NAME = re.compile(f"filters_{_LENGTH}_{_LENGTH}_?(p?s?d?)")


class Shape(NamedTuple):
    source_length: int
    destination_length: int
    fields: str

    @property
    def name(self) -> str:
        return f"filters_{self.source_length}_{self.destination_length}_{self.fields}".rstrip("_")

    @property
    def has_ports(self) -> bool:
        return "s" in self.fields or "d" in self.fields

    @property
    def key_type(self) -> str:
        return " . ".join(["ipv4_addr", "ipv4_addr", *(_FIELDS[letter][1] for letter in self.fields)])

    @property
    def packet_key(self) -> str:
        addresses = [_masked("ip saddr", self.source_length), _masked("ip daddr", self.destination_length)]
        return " . ".join([*addresses, *(_FIELDS[letter][2] for letter in self.fields)])


class Match(NamedTuple):
    """The map that holds a filter, and its key there as nftables writes it."""

    shape: Shape
    key: str


_shape = functools.cache(Shape)  # thousands of filters share one object


def shape_named(name: str) -> Shape | None:
    if parts := _NAME.fullmatch(name):
        shape = _shape(int(parts[1]), int(parts[2]), parts[3])
        return shape if shape.name == name else None
    return None


def match_of(entry: Filter) -> Match:
    source, source_length = entry.source.split("/")
    destination, destination_length = entry.destination.split("/")
    values = {letter: value for letter, (field, *_) in _FIELDS.items() if (value := getattr(entry, field))}
    shape = _shape(int(source_length), int(destination_length), "".join(values))
    return Match(shape, " . ".join([source, destination, *map(str, values.values())]))


def filter_of(match: Match, filter_id: int, lsp: int) -> Filter:
    shape = match.shape
    source, destination, *values = match.key.split(" . ")
    entry = Filter(id=filter_id, lsp=lsp)
    entry.source = f"{source}/{shape.source_length}"
    entry.destination = f"{destination}/{shape.destination_length}"
    for letter, value in zip(shape.fields, values, strict=True):
        setattr(entry, _FIELDS[letter][0], int(value))
    return entry


def _masked(address: str, length: int) -> str:
    return address if length == 32 else f"({address} & {ipaddress.IPv4Network((0, length)).netmask})"
