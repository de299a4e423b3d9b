"""Discovery's one entry point."""

import asyncio
import re
import socket
from ipaddress import IPv4Address

from pathloom.discovery.assemble import assemble
from pathloom.discovery.settings import SnmpSettings
from pathloom.discovery.snmp import open_session
from pathloom.discovery.survey import Survey, is_unicast
from pathloom.errors import InputError
from pathloom.model.topology import Topology


async def discover(address: str, settings: SnmpSettings) -> Topology:
    """Return the OSPF network of the router at this IPv4 address or host name.

    Trouble with that router raises PathloomError. Trouble with any other is a warning in the log.
    """
    first = await _resolve(address)
    if not is_unicast(first):
        raise InputError(f"{first} is not the address of one router")
    async with open_session(settings) as session:
        survey = Survey(session)
        await survey.run(str(first))
    return await asyncio.to_thread(assemble, survey)


async def _resolve(address: str) -> IPv4Address:
    try:
        # The resolver would read a slip such as 10.1 as the address 10.0.0.1.
        if re.fullmatch(r"[\d.]*", address) or not re.fullmatch(r"[\w.-]+", address):
            return IPv4Address(address)
        found = await asyncio.get_running_loop().getaddrinfo(address, None, family=socket.AF_INET)
        return IPv4Address(found[0][4][0])
    except (OSError, ValueError):
        raise InputError(f"{address!r} is neither an IPv4 address nor a known host name") from None
