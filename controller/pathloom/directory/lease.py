"""The entry that says who leads. Every call blocks.

Each change is a compare-and-swap: one LDAP modify that deletes the value it expects and adds the next,
and so fails as a whole if another got there first (RFC 4511, 4.6). No time is stored, as clocks differ.
"""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pathloom.directory.connection import Address, Connection
from pathloom.errors import PathloomError

NAME = "cn=Lease"
SECONDS = 3.0  # a lease that stays unchanged for this long is free
_TIMEOUT_SECONDS = 2
_LONGEST_LOOK = 0.5


@dataclass(frozen=True)
class Term:
    epoch: int
    beat: str  # changes with every write
    holder: str = ""  # empty once it is released
    writer: str = ""  # the one identity whose writes the server accepts


class Lease:
    def __init__(self, address: Address, holder: str) -> None:
        self.address, self._holder = address, holder
        self._connection: Connection | None = None
        self._epoch = 0  # the greatest seen
        self._seen: Term | None = None
        self._looked: float | None = None
        self._silence = 0.0
        self._fresh = True  # it has not tried to look yet

    @property
    def holder(self) -> str:
        """Who held it at the last look."""
        return self._seen.holder if self._seen else ""

    def contend(self, *, force: bool = False) -> Term | None:
        """Look once, and take the lease if it is free, run out, or left by this same holder."""
        looked, self._looked = self._looked, None
        fresh, self._fresh = self._fresh, False
        with self.connected() as connection:
            term = _read(connection)
            self._looked = now = time.monotonic()
            # Only time in which the directory answered counts: the leader could not renew in the rest.
            unchanged = looked is not None and term == self._seen
            self._silence = self._silence + min(now - (looked or now), _LONGEST_LOOK) if unchanged else 0.0
            # A lease that has vanished or gone back may have a living leader, who will put it back.
            free = term.holder in ("", self._holder) and term.epoch >= self._epoch if term else fresh
            self._seen, self._epoch = term, max(self._epoch, term.epoch if term else 0)
            if not (free or force or self._silence >= SECONDS):
                return None
            # The wall clock keeps epochs rising when the directory has gone back to an old copy.
            epoch = max(self._epoch + 1, time.time_ns() // 10**6)
            writer = f"cn={epoch}-{_beat()},{NAME},{self.address.base}"
            mine = Term(epoch, _beat(), self._holder, writer)
            if not _swap(connection, term, mine):
                return None
            self._epoch = epoch
            return mine

    def renew(self, mine: Term, on_rewind: Callable[[], None]) -> bool:
        """Return False if it has passed to another. One that is lost, or older, is put back."""
        with self.connected() as connection:
            # The writer is compared, not the beat, since a renewal that timed out may have been made.
            if connection.swap(NAME, "pathloomWriter", mine.writer, _kept(mine)):
                return True
            found = _read(connection)
            if (found and found.epoch >= mine.epoch) or not _swap(connection, found, mine):
                return False
            on_rewind()
            return True

    def release(self, mine: Term) -> None:
        with self.connected() as connection:
            connection.swap(NAME, "pathloomWriter", mine.writer, _kept(replace(mine, holder="", writer="")))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        try:
            self._connection = self._connection or Connection(self.address, _TIMEOUT_SECONDS)
            yield self._connection
        except PathloomError:
            self.close()
            raise


def _read(connection: Connection) -> Term | None:
    if (found := connection.get(NAME)) is None:
        return None
    epoch, beat, holder, writer = (
        b"".join(found.get(f"pathloom{name}", ())).decode(errors="replace")
        for name in ("Epoch", "Beat", "Holder", "Writer")
    )
    return Term(int(epoch), beat, holder, writer)


def _swap(connection: Connection, old: Term | None, new: Term) -> bool:
    if old is None:
        return connection.create(NAME, "pathloomLease", _kept(new))
    return connection.swap(NAME, "pathloomBeat", old.beat, _kept(new))


def _kept(term: Term) -> dict[str, list[str]]:
    """The term's attributes, with a fresh beat."""
    values = {"Epoch": str(term.epoch), "Beat": _beat(), "Holder": term.holder, "Writer": term.writer}
    return {f"pathloom{name}": [value] if value else [] for name, value in values.items()}


def _beat() -> str:
    return secrets.token_hex(8)
