"""Reads and writes records on one LDAP connection. Every call blocks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from pathloom.directory import entries
from pathloom.directory.entries import Record
from pathloom.errors import PathloomError
from pathloom.home import socket_name

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # ldap3 uses old names of pyasn1's
    import ldap3
    from ldap3.core.exceptions import LDAPException

TIMEOUT_SECONDS = 3
_NO_SUCH_OBJECT, _ALREADY_EXISTS = 32, 68
_PAGED_RESULTS = "1.2.840.113556.1.4.319"


@dataclass(frozen=True)
class Address:
    url: str
    base: str
    bind_dn: str
    password: str = field(repr=False)


@dataclass
class Content:
    """Records by entry name, and the entries that could not be read as one, each with the reason."""

    records: dict[str, Record] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)


class Unreachable(PathloomError):
    pass


class Connection:
    def __init__(self, address: Address) -> None:
        self._address = address
        with self._errors():
            url = address.url
            if url.startswith("ldapi://"):
                url = "ldapi://" + quote(socket_name(Path(unquote(url.removeprefix("ldapi://")))), safe="")
            server = ldap3.Server(url, get_info=ldap3.NONE, connect_timeout=TIMEOUT_SECONDS)
            self._ldap: Any = ldap3.Connection(
                server,
                address.bind_dn,
                address.password,
                receive_timeout=TIMEOUT_SECONDS,
                auto_referrals=False,
                check_names=False,
                return_empty_attributes=False,
            )
            try:
                self._ldap.bind()
                self._check(f"let {address.bind_dn} in")
                self._lay_out()
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        with suppress(LDAPException, OSError):
            self._ldap.unbind()
        if self._ldap.socket is not None:
            self._ldap.socket.close()

    def put(self, record: Record, exists: bool) -> None:
        """`exists` is a guess that saves a round trip."""
        dn = self._dn(entries.name(record))
        kind, attributes = entries.encode(record)
        with self._errors():
            for replacing in (exists, not exists):
                if replacing:
                    self._ldap.modify(
                        dn, {name: [(ldap3.MODIFY_REPLACE, new)] for name, new in attributes.items()}
                    )
                else:
                    self._ldap.add(dn, kind, {name: values for name, values in attributes.items() if values})
                if self._ldap.result["result"] not in (_NO_SUCH_OBJECT, _ALREADY_EXISTS):
                    break
            self._check(f"write {dn}")

    def delete(self, name: str) -> None:
        with self._errors():
            self._ldap.delete(self._dn(name))
            self._check(f"delete {self._dn(name)}", _NO_SUCH_OBJECT)

    def read(self) -> Content:
        content = Content()
        with self._errors():
            for table in entries.TABLES.values():
                for entry in self._search(f"ou={table}"):
                    name = f"{entry['dn'].partition(',')[0]},ou={table}"
                    try:
                        content.records[name] = entries.decode(table, entry["raw_attributes"])
                    except (ValueError, TypeError, LookupError) as error:
                        content.unreadable[name] = f"{type(error).__name__}: {error}"
        return content

    def _search(self, name: str) -> Iterator[dict[str, Any]]:
        cookie = None
        while True:
            self._ldap.search(
                self._dn(name),
                "(objectClass=*)",
                ldap3.LEVEL,
                attributes="*",
                paged_size=500,
                paged_cookie=cookie,
            )
            self._check(f"read {self._dn(name)}")
            cookie = self._ldap.result["controls"][_PAGED_RESULTS]["value"]["cookie"]
            yield from (entry for entry in self._ldap.response if entry["type"] == "searchResEntry")
            if not cookie:
                return

    def _lay_out(self) -> None:
        """Check the format's version, and make the base and the tables where they are missing."""
        base, marker = self._address.base, self._dn("cn=Format")
        if self._ldap.search(marker, "(objectClass=*)", ldap3.BASE, attributes="pathloomVersion"):
            version = int(self._ldap.response[0]["raw_attributes"]["pathloomVersion"][0])
            if version > entries.VERSION:
                raise PathloomError(
                    f"the directory at {base} has format version {version}, and this Pathloom reads "
                    f"up to {entries.VERSION}; upgrade Pathloom"
                )
        if base.startswith("dc=") and not self._ldap.search(base, "(objectClass=*)", ldap3.BASE):
            self._ldap.add(base, ["dcObject", "organization"], {"o": "Pathloom"})
            self._check(f"make {base}", _ALREADY_EXISTS)
        self._ldap.add(marker, "pathloomFormat", {"pathloomVersion": str(entries.VERSION)})
        self._check(f"write {marker} (it needs Pathloom's schema, and the base entry)", _ALREADY_EXISTS)
        for table in entries.TABLES.values():
            self._ldap.add(self._dn(f"ou={table}"), "organizationalUnit")
            self._check(f"make {table}", _ALREADY_EXISTS)

    def _dn(self, name: str) -> str:
        return f"{name},{self._address.base}"

    def _check(self, action: str, harmless: int = 0) -> None:
        result = self._ldap.result
        if result["result"] not in (0, harmless):
            detail = f" ({result['message']})" if result["message"] else ""
            raise PathloomError(f"the directory would not {action}: {result['description']}{detail}")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (LDAPException, OSError) as error:
            cause = "did not answer in time" if "timed out" in str(error) else "is unreachable"
            raise Unreachable(f"the directory at {unquote(self._address.url)} {cause}") from error
