import asyncio
import ctypes
import os
import subprocess

import pytest

from pathloom.discovery.discover import discover
from pathloom.discovery.settings import SnmpSettings
from tests.controller.discovery.responder import Responder

CLONE_NEWNET = 0x40000000


@pytest.fixture
def responder():
    """Move the test, and all it starts, to a network namespace in which every address is loopback.

    The recorded walks hold other people's addresses, and discovery would go on to ask them.
    """
    libc = ctypes.CDLL(None, use_errno=True)
    original = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
    try:
        assert libc.unshare(CLONE_NEWNET) == 0, os.strerror(ctypes.get_errno())
        commands = "link set lo up\nroute add local default dev lo\n"
        subprocess.run(["ip", "-batch", "-"], input=commands, text=True, check=True)
        responder = Responder()
        yield responder
        responder.close()
    finally:
        assert libc.setns(original, CLONE_NEWNET) == 0
        os.close(original)


@pytest.fixture
def found(responder):
    """Run a discovery against the responder."""

    def run(address="10.255.0.1", **settings):
        return asyncio.run(discover(address, SnmpSettings(**{"timeout": 0.3, "retries": 2} | settings)))

    return run
