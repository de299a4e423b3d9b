"""The agent's configuration file, checked without pydantic so that the agent stays small."""

import difflib
import ipaddress
import re
import socket
import ssl
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pathloom_agent.errors import ConfigError
from pathloom_proto.logs import FORMATS
from pathloom_proto.textfile import decode

VERSION = 1
DRIVERS = ("auto", "kernel", "bpf")
_KEYS = (
    "version",
    "router_id",
    "controllers",
    "driver",
    "interfaces",
    "state_dir",
    "tls",
    "failover",
    "log",
    "management",
)
_TLS_KEYS = ("authority", "certificate", "key")
_TIMING_RANGES = {"probe_interval_ms": (10, 10_000), "probe_misses": (2, 100), "hold_ms": (500, 3_600_000)}
_ENDPOINT = re.compile(r"(?:[A-Za-z0-9_.-]+|\[[0-9A-Fa-f:.]+\]):([0-9]{1,5})")
_UNQUOTABLE = re.compile(r"""["'\\*#]""")  # quotes, nftables' wildcard, and tc's comment


@dataclass(frozen=True)
class Tls:
    """The content of three PEM files."""

    authority: bytes
    certificate: bytes
    key: bytes = field(repr=False)
    key_file: Path


@dataclass(frozen=True)
class Timing:
    """The [failover] table, with its times in seconds."""

    probe_interval: float = 0.1
    probe_misses: int = 3
    hold: float = 2.0


@dataclass(frozen=True)
class Config:
    router_id: str
    controllers: tuple[str, ...]
    driver: str
    interfaces: tuple[str, ...]
    state_dir: Path
    tls: Tls
    timing: Timing
    log_format: str
    management: tuple[ipaddress.IPv4Network, ...]


def load_config(path: Path) -> Config:
    """Read and check the file. Paths in it are relative to its folder."""
    try:
        return _config(tomllib.loads(decode(path.read_bytes())), path.parent)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


def _config(table: dict[str, Any], folder: Path) -> Config:
    version = table.get("version", VERSION)
    if type(version) is not int or version != VERSION:
        raise ValueError(f"version {version!r} is not supported: this agent reads version {VERSION}")
    _refuse_unknown(table, _KEYS)
    driver = _text("driver", table.get("driver", "auto"))
    if driver not in DRIVERS:
        raise ValueError(f"driver: {driver!r} is not one of {', '.join(DRIVERS)}")
    return Config(
        router_id=_router_id(_text("router_id", table.get("router_id"))),
        controllers=tuple(map(_endpoint, _texts("controllers", table.get("controllers"), empty=False))),
        driver=driver,
        interfaces=tuple(map(_interface, _texts("interfaces", table.get("interfaces"), empty=True))),
        state_dir=folder / _text("state_dir", table.get("state_dir", "/run/pathloom-agent")),
        tls=_tls(table.get("tls"), folder),
        timing=_timing(table.get("failover", {})),
        log_format=_log_format(table.get("log", {})),
        management=tuple(map(_prefix, _texts("management", table.get("management", []), empty=True))),
    )


def _refuse_unknown(table: dict[str, Any], known: Collection[str], prefix: str = "") -> None:
    for key in table:
        if key not in known:
            close = difflib.get_close_matches(key, known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
            raise ValueError(f"unknown key {prefix + key!r}; {hint}")


def _text(key: str, value: object) -> str:
    if value is None:
        raise ValueError(f"{key} is missing")
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ValueError(f"{key}: expected text in quotes, not {value!r}")
    return value


def _texts(key: str, value: object, *, empty: bool) -> list[str]:
    if value is None:
        raise ValueError(f"{key} is missing")
    if not isinstance(value, list):
        raise ValueError(f"{key}: expected a list in square brackets, not {value!r}")
    if not value and not empty:
        raise ValueError(f"{key}: the list is empty")
    return list(dict.fromkeys(_text(key, item) for item in value))


def _router_id(text: str) -> str:
    try:
        return str(ipaddress.IPv4Address(text))
    except ValueError:
        raise ValueError(f"router_id: {text!r} is not an OSPF router id such as 10.255.0.1") from None


def _endpoint(text: str) -> str:
    match = _ENDPOINT.fullmatch(text)
    if not match or not 0 < int(match[1]) < 65536:
        raise ValueError(f"controllers: {text!r} is not HOST:PORT")
    return text


def _prefix(text: str) -> ipaddress.IPv4Network:
    try:
        return ipaddress.IPv4Network(text)
    except ValueError:
        raise ValueError(f"management: {text!r} is not an address, or a prefix like 10.255.0.0/24") from None


def _interface(name: str) -> str:
    if _UNQUOTABLE.search(name):
        raise ValueError(f"interfaces: nftables and tc cannot take the name {name!r}")
    if name not in (present for _, present in socket.if_nameindex()):
        raise ValueError(f"interfaces: this router has no interface {name!r}")
    return name


def _timing(table: object) -> Timing:
    if not isinstance(table, dict):
        raise ValueError(f"failover: expected a [failover] table, not {table!r}")
    _refuse_unknown(table, _TIMING_RANGES, "failover.")
    for key, value in table.items():
        least, most = _TIMING_RANGES[key]
        if type(value) is not int or not least <= value <= most:
            raise ValueError(f"failover.{key}: expected a whole number from {least} to {most}, not {value!r}")
    return Timing(
        **{key.removesuffix("_ms"): n / 1000 if key.endswith("_ms") else n for key, n in table.items()}
    )


def _log_format(table: object) -> str:
    if not isinstance(table, dict):
        raise ValueError(f"log: expected a [log] table, not {table!r}")
    _refuse_unknown(table, ["format"], "log.")
    format = _text("log.format", table.get("format", "text"))
    if format not in FORMATS:
        raise ValueError(f"log.format: {format!r} is not one of {', '.join(FORMATS)}")
    return format


def _tls(table: object, folder: Path) -> Tls:
    if not isinstance(table, dict):
        raise ValueError(f"a [tls] table with {', '.join(_TLS_KEYS)} is missing")
    _refuse_unknown(table, _TLS_KEYS, "tls.")
    paths = {key: folder / _text(f"tls.{key}", table.get(key)) for key in _TLS_KEYS}
    content = {}
    for key, path in paths.items():
        try:
            content[key] = path.read_bytes()
        except OSError as error:
            raise ValueError(f"tls.{key}: {path}: {error.strerror}") from None
    # gRPC would take unusable files without a word, and fail every connection.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for key in ("authority", "certificate"):
        try:
            context.load_verify_locations(paths[key])
        except ssl.SSLError:
            raise ValueError(f"tls.{key}: {paths[key]} is not a PEM certificate") from None
    try:
        context.load_cert_chain(paths["certificate"], paths["key"], password="")
    except ssl.SSLError:
        raise ValueError(f"tls.key: {paths['key']} is not the certificate's unencrypted PEM key") from None
    return Tls(**content, key_file=paths["key"])
