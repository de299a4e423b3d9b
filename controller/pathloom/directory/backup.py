"""The directory's content at one moment, and putting it back, both while controllers run."""

import socket
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import unquote

from pathloom.directory import entries, ldif, slapd
from pathloom.directory.connection import Address, Connection
from pathloom.directory.entries import Record
from pathloom.directory.lease import Lease
from pathloom.directory.store import writes_between
from pathloom.directory.tenure import VALID_SECONDS, Tenure
from pathloom.errors import InputError, PathloomError
from pathloom.model.records import FlowRecord, TreeRecord, TrunkRecord

_TRIES = 20


def snapshot(address: Address) -> list[Record]:
    """An LDAP search is no snapshot. So read a private slapd's database, and any other until it is steady."""
    folder = Path(unquote(address.url.removeprefix("ldapi://"))).parent
    if address.url.startswith("ldapi://") and slapd.is_private(folder):
        try:
            return ldif.parse(slapd.export(folder))
        except InputError as error:
            raise PathloomError(f"the directory in {folder} cannot be backed up: {error}") from None
    with closing(Connection(address)) as connection:
        content = connection.read()
        for _ in range(_TRIES):
            before, content = content, connection.read()
            if content == before:
                return content.whole()
    raise PathloomError(f"the directory changed during each of {_TRIES} reads; run slapcat on its server")


def restore(address: Address, records: Iterable[Record], *, replace: bool) -> None:
    """Take the lease meanwhile: a leader would undo the change, whereas the next one loads it."""
    with ExitStack() as stack:
        lease = stack.enter_context(closing(Lease(address, f"a restore on {socket.gethostname()}")))
        with lease.connected() as connection:
            records_there = connection.read().records.values()
        held = sum(isinstance(record, FlowRecord | TrunkRecord | TreeRecord) for record in records_there)
        if held and not replace:
            raise InputError(
                f"the directory holds flows, trunks or trees ({held}); add --replace to give them up"
            )
        term = next(filter(None, (lease.contend(force=True) for _ in range(_TRIES))), None)
        if term is None:
            raise PathloomError(
                "the directory's lease could not be taken; stop the controllers and try again"
            )
        tenure = Tenure(lease, term)
        stack.callback(tenure.release)
        connection = stack.enter_context(closing(tenure.connect()))
        if lease.holder and not tenure.fenced:
            time.sleep(VALID_SECONDS)  # the leader may go on writing for so long
        try:
            wanted = {entries.name(record): record for record in records}
            for name, record, exists in writes_between(connection.read(), wanted):
                tenure.pulse()
                if record is None:
                    connection.delete(name)
                else:
                    connection.put(record, exists)
        except PathloomError as error:
            raise PathloomError(f"{error}; the restore is incomplete, so run it again") from None
