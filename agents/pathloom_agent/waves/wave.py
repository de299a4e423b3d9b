"""Waves, and all that a node knows. A wave is data of a bounded size: no code travels."""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

MOST_HOPS = 255
MOST_OFFERS = 8
MOST_SOURCES = 1000


class Kind(IntEnum):
    FIND = 0  # from the root to all: the distance to the root
    CALL = 1  # from the root to all: the distances are final
    MARK = 2  # from a source along all its shortest paths
    ACK = 3  # answers each of those three, once all that it set off has ended
    TURN = 4  # from the root to a source: choose a path, giving up the one that you have
    ASK = 5  # from that source along its shortest paths, and within the tree only along the tree
    OFFER = 6  # the answer
    JOIN = 7  # from that source along its choice


class Offer(NamedTuple):
    """A way to the root. The least is the best."""

    overfull: int  # links on it that have no room for one more source
    added: int  # links on it that are not in the tree yet
    unshared: int  # minus the number of marks on it
    delay: int


class Wave(NamedTuple):
    kind: Kind
    source: int = 0  # its place in the request's list
    number: int = 0  # FIND and MARK: a distance. TURN and ASK: the turn. JOIN: the delay that is left
    hops: int = 0  # FIND: how far it has come
    offers: tuple[Offer, ...] = ()


class Link(NamedTuple):
    """One of a node's own links, in the direction that leaves it. Waves cross it both ways."""

    delay: int  # in microseconds, as are all delays here
    room: int  # for how many sources


class Node(NamedTuple):
    """A node's part in one session."""

    links: tuple[Link, ...]
    source: int | None = None  # if it is one
    max_delay: int | None = None
    by_delay: bool = False  # the shortest paths are those of least delay, not of fewest hops


class State(NamedTuple):
    """What a node has learnt in one session. Links go by their place in `Node.links`."""

    distance: int | None = None  # 0 at the root
    nexts: tuple[int, ...] = ()  # the links that begin its shortest paths
    called: bool = False
    marks: Mapping[int, int] = {}  # for each source that can pass here, a link that leads back to it
    owed: int | None = None  # the link whose wave it has yet to acknowledge
    awaited: int = 0  # acknowledgements or offers
    joined: Mapping[int, int | None] = {}  # the sources that do pass here, and the link that each comes by
    parent: int | None = None  # its link in the tree
    turn: int = 0
    askers: tuple[int | None, ...] = ()  # None is the node itself
    offers: tuple[tuple[Offer, int], ...] = ()  # each with its first link
    waiting: tuple[tuple[int, int], ...] = ()  # at the root: the distance and number of sources yet to choose
    done: bool = False  # at the root


Sends = list[tuple[int, Wave]]  # each with the link to send it on
