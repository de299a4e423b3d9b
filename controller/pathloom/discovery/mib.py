"""The few objects that discovery reads from the system, IP, interface and OSPF (RFC 4750) MIBs."""

import unicodedata
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Interface

from pathloom.discovery import lsa
from pathloom.discovery.findings import Area, Device, Neighbour, OspfInterface, Port, RouterId
from pathloom.discovery.snmp import Agent, Oid, Value

_MIB_2 = (1, 3, 6, 1, 2, 1)
_SYS_NAME = (*_MIB_2, 1, 5, 0)
_IF_DESCR = (*_MIB_2, 2, 2, 1, 2)
_IF_TYPE = (*_MIB_2, 2, 2, 1, 3)
_IF_SPEED = (*_MIB_2, 2, 2, 1, 5)
_IF_NAME = (*_MIB_2, 31, 1, 1, 1, 1)
_IF_HIGH_SPEED = (*_MIB_2, 31, 1, 1, 1, 15)
_IP_IF_INDEX = (*_MIB_2, 4, 20, 1, 2)
_IP_NET_MASK = (*_MIB_2, 4, 20, 1, 3)
_OSPF_ROUTER_ID = (*_MIB_2, 14, 1, 1, 0)
_OSPF_ADMIN_STAT = (*_MIB_2, 14, 1, 2, 0)
_OSPF_AREA_ID = (*_MIB_2, 14, 2, 1, 1)
_OSPF_LSDB_ADVERTISEMENT = (*_MIB_2, 14, 4, 1, 8)
_OSPF_IF_AREA_ID = (*_MIB_2, 14, 7, 1, 3)
_OSPF_IF_STATE = (*_MIB_2, 14, 7, 1, 12)
_OSPF_IF_METRIC_VALUE = (*_MIB_2, 14, 8, 1, 4)
_OSPF_NBR_RTR_ID = (*_MIB_2, 14, 10, 1, 3)
_OSPF_NBR_STATE = (*_MIB_2, 14, 10, 1, 6)

_DISABLED = 2
_SOFTWARE_LOOPBACK = 24
_MAX_IF_SPEED = 2**32 - 1
_MAX_NAME_BYTES = 200  # leaves room to make a name unique


async def read_identity(agent: Agent) -> tuple[str, RouterId | None, bool]:
    """Return sysName, the router id (None without an OSPF-MIB), and whether OSPF is on."""
    name, identifier, status = await agent.get([_SYS_NAME, _OSPF_ROUTER_ID, _OSPF_ADMIN_STAT])
    router = _address(identifier)
    return _text(name), router, router is not None and not router.is_unspecified and status != _DISABLED


async def read_addresses(agent: Agent) -> dict[IPv4Interface, int]:
    """Return each address with its ifIndex."""
    addresses = {}
    for row, (index, mask) in (await _table(agent, _IP_IF_INDEX, _IP_NET_MASK)).items():
        address, netmask = _address(row[:4]), _address(mask)
        if address and netmask and isinstance(index, int) and not address.is_loopback:
            addresses[IPv4Interface((address, int(netmask).bit_count()))] = index
    return addresses


async def read_devices(agent: Agent, indexes: Iterable[int]) -> dict[int, Device]:
    """Get just these rows: a large router has thousands of interfaces, and few of them route."""
    rows = sorted(set(indexes))
    columns = (_IF_NAME, _IF_TYPE, _IF_SPEED, _IF_HIGH_SPEED)
    values = await agent.get([(*column, index) for index in rows for column in columns])
    devices = {}
    for position, index in enumerate(rows):
        name, kind, speed, high_speed = values[position * len(columns) : (position + 1) * len(columns)]
        name = name or (await agent.get([(*_IF_DESCR, index)]))[0]
        loopback = kind == _SOFTWARE_LOOPBACK
        devices[index] = Device(
            _text(name) or None, None if loopback else _speed(speed, high_speed), loopback
        )
    return devices


async def read_areas(agent: Agent) -> list[Area]:
    return [area for row in await agent.walk(_OSPF_AREA_ID, rows=3) if (area := _address(row))]


async def read_own_lsa(agent: Agent, area: Area, router: RouterId) -> bytes:
    (data,) = await agent.get(
        [(*_OSPF_LSDB_ADVERTISEMENT, *area.packed, lsa.ROUTER, *router.packed, *router.packed)]
    )
    return data if isinstance(data, bytes) else b""


async def read_lsas(agent: Agent, area: Area, kind: int) -> list[tuple[RouterId, bytes]]:
    """Return an area's LSAs of one type, each with the router that advertises it.

    The columns for age, sequence and checksum are not read: FRR serves them byte-swapped.
    """
    rows = await agent.walk((*_OSPF_LSDB_ADVERTISEMENT, *area.packed, kind))
    return [
        (router, data)
        for row, data in rows.items()
        if (router := _address(row[4:])) and isinstance(data, bytes)
    ]


async def read_ospf_interfaces(agent: Agent) -> dict[Port, OspfInterface]:
    table = await _table(agent, _OSPF_IF_AREA_ID, _OSPF_IF_STATE)
    return {
        row[4] or address: OspfInterface(area, state)
        for row, (area_id, state) in table.items()
        if len(row) == 5
        and (address := _address(row[:4]))
        and (area := _address(area_id))
        and isinstance(state, int)
    }


async def read_costs(agent: Agent) -> dict[Port, int]:
    """Return the metrics for the default type of service. FRR's are always 1, but its LSAs are whole."""
    return {
        row[4] or address: cost
        for row, cost in (await agent.walk(_OSPF_IF_METRIC_VALUE)).items()
        if row[5:] == (0,) and (address := _address(row[:4])) and isinstance(cost, int)
    }


async def read_neighbours(agent: Agent) -> list[Neighbour]:
    return [
        Neighbour(router, address, row[4], state)
        for row, (router_id, state) in (await _table(agent, _OSPF_NBR_RTR_ID, _OSPF_NBR_STATE)).items()
        if len(row) == 5
        and (address := _address(row[:4]))
        and (router := _address(router_id))
        and isinstance(state, int)
    ]


async def _table(agent: Agent, first: Oid, second: Oid) -> dict[Oid, tuple[Value, Value]]:
    rows = await agent.walk(first)
    others = await agent.get([(*second, *row) for row in rows])
    return {row: (value, other) for (row, value), other in zip(rows.items(), others, strict=True)}


def _speed(speed: Value, high_speed: Value) -> int | None:
    """ifSpeed is exact, but stops at 4.29 Gbit/s. ifHighSpeed goes on, in whole Mbit/s."""
    high = high_speed * 10**6 if isinstance(high_speed, int) and high_speed > 0 else None
    if isinstance(speed, int) and 0 < speed < _MAX_IF_SPEED and (high or 0) <= _MAX_IF_SPEED + 500_000:
        return speed
    return high


def _address(value: Value | Oid) -> IPv4Address | None:
    if isinstance(value, bytes | tuple) and len(value) == 4 and max(value) < 256:
        return IPv4Address(bytes(value))
    return None


def _text(value: Value) -> str:
    if not isinstance(value, bytes):
        return ""
    try:
        text = value.decode()
    except UnicodeDecodeError:
        text = value.decode("latin-1")
    text = "".join(c for c in text if unicodedata.category(c) != "Cc" and c not in "\ufffe\uffff")
    return unicodedata.normalize("NFC", text).encode()[:_MAX_NAME_BYTES].decode(errors="ignore").strip()
