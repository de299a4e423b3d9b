"""Numbered UDP packets between the hosts of a lab, and captures on its links.

Run as a program, this file is the sender or the receiver. Each ends when its input is closed.
"""

import json
import select
import socket
import struct
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import pairwise

IP_AND_UDP = 28


def _send(address, port, rate, size, tos):
    port, size = int(port), int(size)
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, int(tos))
    gap, due, sent = size * 8 / float(rate), time.monotonic(), 0
    while not select.select([0], [], [], max(0, due - time.monotonic()))[0]:
        sender.sendto(struct.pack("!Qd", sent, time.monotonic()).ljust(size - IP_AND_UDP), (address, port))
        # After a stall of this process, a long burst would break the flow's own booking.
        sent, due = sent + 1, max(due + gap, time.monotonic() - 0.02)
    print(sent)


def _receive(port):
    receiver = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
    receiver.bind(("", int(port)))
    print("ready", flush=True)
    packets = []
    while True:
        if receiver in select.select([0, receiver], [], [])[0]:
            packets.append(struct.unpack_from("!Qd", receiver.recv(2048)))
        elif sys.stdin.readline():
            print(len(packets), packets[-1][0] if packets else -1, flush=True)
        else:
            print(json.dumps(packets))
            return


class Stream:
    """A constant stream for the length of a `with` block. Afterwards: `sent`, `lost` and `outage`."""

    def __init__(self, lab, source, target, port, rate, size=500, tos=0):
        self._lab, self._source, self._target = lab, source, target
        self._port, self._shape = str(port), [str(rate), str(size), str(tos)]

    def __enter__(self):
        from tests.labs import address_of  # not for the program, which runs without the project

        address = address_of(self._lab, self._target)
        self._receiver = self._start(self._target, "receive", self._port)
        assert self._receiver.stdout.readline() == "ready\n"
        self._sender = self._start(self._source, "send", address, self._port, *self._shape)
        return self

    def progress(self):
        """How many packets have arrived, and the number of the latest."""
        self._receiver.stdin.write("\n")
        self._receiver.stdin.flush()
        return tuple(map(int, self._receiver.stdout.readline().split()))

    def wait(self, count, timeout=30):
        """Wait until this many more packets have arrived."""
        goal, deadline = self.progress()[0] + count, time.monotonic() + timeout
        while self.progress()[0] < goal:
            assert time.monotonic() < deadline, f"packets to port {self._port} do not arrive"
            time.sleep(0.02)

    def __exit__(self, *_):
        self.sent = int(self._sender.communicate("")[0])
        deadline = time.monotonic() + 1
        while self.progress()[1] < self.sent - 1 and time.monotonic() < deadline:
            time.sleep(0.02)
        packets = sorted(json.loads(self._receiver.communicate("")[0]))
        self.lost = self.sent - len({number for number, _ in packets})
        # The longest time over which the packets that were sent did not arrive, in seconds.
        gaps = [late[1] - early[1] for early, late in pairwise(packets) if late[0] > early[0] + 1]
        self.outage = max(gaps, default=0.0)

    def _start(self, node, *arguments):
        argv = [sys.executable, "-IS", __file__, *arguments]
        return self._lab.popen(node, argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


@contextmanager
def capture(lab, router, interface, file):
    """Record what a router sends on an interface."""
    argv = ["tcpdump", "-Z", "root", "--immediate-mode", "-U", "-Q", "out", "-i", interface, "-w", "-"]
    with open(file, "wb") as output:
        process = lab.popen(router, argv, stdout=output, stderr=subprocess.PIPE, text=True)
        try:
            assert "listening" in process.stderr.readline()
            yield
        finally:
            process.terminate()
            process.communicate()


def decoded(file, which, *fields):
    """The fields of each captured frame that matches a display filter, as tshark reads them."""
    argv = ["tshark", "-n", "-r", file, "-Y", which, "-T", "fields", *(f"-e{field}" for field in fields)]
    lines = subprocess.run(argv, capture_output=True, text=True, check=True).stdout.splitlines()
    return [tuple(line.split("\t")) for line in lines]


if __name__ == "__main__":
    {"send": _send, "receive": _receive}[sys.argv[1]](*sys.argv[2:])
