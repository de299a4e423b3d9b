"""Network interfaces."""

import ctypes
import errno
import fcntl
import socket
import struct

from pathloom_agent.errors import DeviceError

_SIOCETHTOOL = 0x8946
_SET_OFFLOAD = {"tso": 0x1F, "gso": 0x24, "tx": 0x17}  # ETHTOOL_STSO, _SGSO and _STXCSUM


def indexes() -> dict[str, int]:
    return {name: index for index, name in socket.if_nameindex()}


def index_of(name: str) -> int:
    try:
        return socket.if_nametoindex(name)
    except OSError:
        raise DeviceError(f"the interface {name} is gone") from None


def disable_offloads(name: str) -> None:
    """`ethtool -K NAME tso off gso off tx off`: these offloads lose labelled packets without a trace."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for command in _SET_OFFLOAD.values():
            value = (ctypes.c_uint32 * 2)(command, 0)
            try:
                fcntl.ioctl(
                    handle, _SIOCETHTOOL, struct.pack("16sP16x", name.encode(), ctypes.addressof(value))
                )
            except OSError as error:
                if error.errno != errno.EOPNOTSUPP:
                    raise
