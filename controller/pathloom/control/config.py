"""The controller's config file."""

import re
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pathloom.discovery.settings import SnmpSettings
from pathloom.errors import InputError
from pathloom.formats.toml import FilePath, Loss, Milliseconds, Seconds, Settings
from pathloom.model.topology import Link
from pathloom.model.units import parse_subscription
from pathloom.routing.registry import DEFAULT

_LDAP_URL = re.compile(r"ldaps?://(?P<host>[\w.-]+|\[[0-9a-fA-F:]+\])(:(?P<port>[0-9]{1,5}))?/?", re.ASCII)
_LOOPBACK = re.compile(r"localhost|127(\.[0-9]+){3}|\[::1\]")


def _host_and_port(text: str) -> str:
    host, _, port = text.rpartition(":")
    if not host or not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
        raise InputError(f"{text!r} is not an address and a port, such as 192.0.2.1:7472")
    return text


def _router(text: str) -> str:
    if re.fullmatch(r"[\w.-]*[a-zA-Z][\w.-]*", text):
        return text
    try:
        return str(IPv4Address(text))
    except ValueError:
        raise InputError(f"{text!r} is neither an IPv4 address nor a host name") from None


def _holder_or_serial(text: str) -> str:
    if re.fullmatch(r"(agent|admin|read-only):\S+", text):
        return text
    if re.fullmatch(r"[0-9a-fA-F]+(:[0-9a-fA-F]{2})*", text):
        return f"{int(text.replace(':', ''), 16):x}"
    raise InputError(f"{text!r} is neither a serial number nor a holder, such as admin:ops")


Listen = Annotated[str, AfterValidator(_host_and_port)]
Interval = Annotated[Seconds, Field(ge=0.1)]


class Api(Settings):
    socket: FilePath | None = None
    listen: Listen | None = None
    max_requests: int = Field(default=1000, ge=1, le=100_000)


class Agents(Settings):
    listen: Listen
    repair_interval: Interval = 10.0


class Metrics(Settings):
    listen: Listen | None = None


class Log(Settings):
    format: Literal["text", "json"] = "text"


class Tls(Settings):
    authority: FilePath
    certificate: FilePath
    key: FilePath
    deny: tuple[Annotated[str, AfterValidator(_holder_or_serial)], ...] = ()


class Discovery(SnmpSettings):
    router: Annotated[str, AfterValidator(_router)]
    interval: Interval = 30.0


class Directory(Settings):
    url: str | None = None
    base: str = "dc=pathloom"
    bind_dn: str | None = None
    password_file: FilePath | None = None
    authority: FilePath | None = None
    allow_plain_text: bool = False

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.url is None:
            if self.model_fields_set:
                raise InputError("url is missing; leave the whole table out for a private directory")
        elif "@" in self.url and not self.url.startswith("ldapi://"):
            raise InputError("url must hold no user or password; use bind_dn and password_file")
        elif not self.url.startswith(("ldap://", "ldaps://", "ldapi://")):
            raise InputError(f"url must start with ldap://, ldaps:// or ldapi://, not {self.url!r}")
        elif not (self.bind_dn and self.password_file):
            raise InputError("url needs bind_dn and password_file")
        elif self.url.startswith("ldapi://"):
            if self.authority:
                raise InputError("authority is for ldap:// and ldaps://; a Unix socket needs no TLS")
        elif not (server := _LDAP_URL.fullmatch(self.url)) or int(server["port"] or 0) > 65535:
            raise InputError(
                f"url must be a host and perhaps a port, as in ldaps://host:636, not {self.url!r}"
            )
        elif self.url.startswith("ldap://") and not (
            self.authority or self.allow_plain_text or _LOOPBACK.fullmatch(server["host"])
        ):
            raise InputError(
                f"{self.url} would carry the password in plain text; use ldaps://, "
                "or set authority for StartTLS, or set allow_plain_text"
            )
        return self


class LinkWeights(Settings):
    """What SNMP cannot tell about one direction. Without `interface`, it covers all parallel links."""

    source: str
    target: str
    interface: str | None = None
    delay: Milliseconds = 0.0
    jitter: Milliseconds = 0.0
    loss: Annotated[Loss, Field(lt=1)] = 0.0
    colours: tuple[str, ...] = ()
    risks: tuple[str, ...] = ()
    subscription: Annotated[float, BeforeValidator(parse_subscription)] = 1.0

    def onto(self, link: Link) -> Link:
        return replace(
            link,
            delay_ms=self.delay,
            jitter_ms=self.jitter,
            loss=self.loss,
            colours=tuple(dict.fromkeys(self.colours)),
            risks=tuple(dict.fromkeys(self.risks)),
            subscription=self.subscription,
        )


class Coordinates(Settings):
    """Where a map shows a router. They need not be degrees: some topologies are drawn on a plane."""

    latitude: float = Field(ge=-1e9, le=1e9)
    longitude: float = Field(ge=-1e9, le=1e9)


class Config(Settings):
    version: int = 1
    algorithm: str = DEFAULT
    api: Api = Field(default_factory=Api)
    metrics: Metrics = Field(default_factory=Metrics)
    log: Log = Field(default_factory=Log)
    agents: Agents
    tls: Tls
    discovery: Discovery
    directory: Directory = Field(default_factory=Directory)
    hosts: dict[str, IPv4Address] = Field(default_factory=dict)
    coordinates: dict[str, Coordinates] = Field(default_factory=dict)
    link: tuple[LinkWeights, ...] = ()
