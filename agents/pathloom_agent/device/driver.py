"""What the two MPLS drivers have in common."""

from typing import Protocol

from pathloom_proto.entries import Key
from pathloom_proto.v1.policy_pb2 import Entry, Pop, Push


class Driver(Protocol):
    """Holds Push, Swap and Pop entries. A new instance takes over what an earlier one left in the kernel."""

    name: str

    def install(self, entry: Entry) -> None:
        """Add a valid entry, or replace the one with its key without a gap."""

    def remove(self, key: Key) -> None:
        """Remove all that there is of an entry, which may be nothing."""

    def read(self) -> list[Entry]:
        """Ask the kernel what it holds. What is damaged is mended by its next `install`."""


def damaged(key: Key) -> Entry:
    """An entry of which only the key is certain."""
    kind, number = key
    if kind == "push":
        return Entry(push=Push(lsp=int(number)), damaged=True)
    return Entry(pop=Pop(in_label=int(number)), damaged=True)
