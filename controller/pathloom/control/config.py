"""The controller's config file."""

import re
from dataclasses import replace
from ipaddress import IPv4Address
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from pathloom.discovery.settings import SnmpSettings
from pathloom.errors import InputError
from pathloom.formats.toml import FilePath, Loss, Milliseconds, Seconds, Settings
from pathloom.model.topology import Link
from pathloom.model.units import parse_subscription
from pathloom.routing.registry import DEFAULT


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


Listen = Annotated[str, AfterValidator(_host_and_port)]
Interval = Annotated[Seconds, Field(ge=0.1)]


class Api(Settings):
    socket: FilePath | None = None


class Agents(Settings):
    listen: Listen
    repair_interval: Interval = 10.0


class Tls(Settings):
    authority: FilePath
    certificate: FilePath
    key: FilePath


class Discovery(SnmpSettings):
    router: Annotated[str, AfterValidator(_router)]
    interval: Interval = 30.0


class Directory(Settings):
    url: str | None = None
    base: str = "dc=pathloom"
    bind_dn: str | None = None
    password_file: FilePath | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.url is None:
            if self.model_fields_set:
                raise InputError("url is missing; leave the whole table out for a private directory")
        elif not self.url.startswith(("ldap://", "ldaps://", "ldapi://")):
            raise InputError(f"url must start with ldap://, ldaps:// or ldapi://, not {self.url!r}")
        elif not (self.bind_dn and self.password_file):
            raise InputError("url needs bind_dn and password_file")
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


class Config(Settings):
    version: int = 1
    algorithm: str = DEFAULT
    api: Api = Field(default_factory=Api)
    agents: Agents
    tls: Tls
    discovery: Discovery
    directory: Directory = Field(default_factory=Directory)
    hosts: dict[str, IPv4Address] = Field(default_factory=dict)
    link: tuple[LinkWeights, ...] = ()
