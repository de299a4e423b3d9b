"""One flow's packets, sent by ITGSend on one host to ITGRecv on another.

Each flow has a pair of its own, as D-ITG's script mode crashes. The sender runs until it is stopped:
one that ends by itself idles for a second more, which a sped-up replay cannot spare.
"""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pathloom.errors import PathloomError
from pathloom_manager.traffic.logs import Measurement, last_sequence, measure

_HEADER_BYTES = {"udp": 20 + 8, "tcp": 20 + 32}  # Linux's TCP header has timestamps
_FOR_EVER_MS = 2**31 - 1
_START_SECONDS = 10.0
_DRAIN_SECONDS = 1.0


@dataclass(frozen=True)
class Host:
    address: str
    command: Callable[[list[str]], list[str]]  # turns a command into one that runs on this host


@dataclass(frozen=True)
class Packets:
    protocol: str
    size: int  # in IP bytes
    bandwidth_bps: int
    port: int  # D-ITG's own signalling takes the next one, which the flow's filter does not match


def require_ditg() -> None:
    if not (shutil.which("ITGSend") and shutil.which("ITGRecv")):
        raise PathloomError("traffic needs D-ITG: use `./run setup`, or install d-itg")


class Stream:
    """Once made, it has sent its first packet. End it with `finish`."""

    def __init__(self, source: Host, target: Host, packets: Packets, scratch: Path) -> None:
        self._size = packets.size
        self._scratch = tempfile.TemporaryDirectory(prefix="traffic-", dir=scratch)
        self._folder = Path(self._scratch.name)
        self._sent, self._received = self._folder / "sent", self._folder / "received"
        self._processes: list[subprocess.Popen[bytes]] = []
        self._paused_at: float | None = None
        try:
            self._start(source, target, packets)
        except BaseException:
            self._end()
            self._scratch.cleanup()
            raise

    def pause(self) -> None:
        """Send no more. The sender is frozen and not ended, or the receiver would drop what is on its way."""
        if self._paused_at is None:
            self._paused_at = time.monotonic()
            _signal(self._processes[-1], signal.SIGSTOP)

    def finish(self) -> Measurement:
        """Stop sending, let the last packet arrive, and end both programs."""
        with self._scratch:
            try:
                self.pause()
                deadline = (self._paused_at or 0.0) + _DRAIN_SECONDS
                time.sleep(0.002)  # for the signal to reach a sender that is in the middle of a packet
                _wait(lambda: last_sequence(self._received) >= last_sequence(self._sent), deadline)
                if any(process.poll() is not None for process in self._processes):
                    raise PathloomError(f"D-ITG stopped early: {self._last_words()}")
            finally:
                self._end()
            return measure(self._sent, self._received, self._size)

    def _start(self, source: Host, target: Host, packets: Packets) -> None:
        deadline = time.monotonic() + _START_SECONDS
        signalling = str(packets.port + 1)
        # With `-q 1` each packet is logged at once; otherwise the last 49 may go with the process.
        receiver = self._launch(target, ["ITGRecv", "-Sp", signalling, "-l", self._received.name, "-q", "1"])
        _wait(lambda: self._received.exists() or receiver.poll() is not None, deadline)
        options = {
            "-a": target.address,
            "-rp": packets.port,
            "-Sdp": signalling,
            "-T": packets.protocol.upper(),
            "-C": f"{packets.bandwidth_bps / (8 * packets.size):.9f}",
            "-c": packets.size - _HEADER_BYTES[packets.protocol],
            "-t": _FOR_EVER_MS,
            "-l": self._sent.name,
            "-q": 1,
        }
        command = ["ITGSend", *(str(word) for option in options.items() for word in option)]
        if packets.protocol == "tcp":
            command.append("-D")  # without Nagle's algorithm, each write is one packet
        for attempt in range(3):  # the receiver opens its log a moment before it listens
            time.sleep(0.1 * attempt)
            if receiver.poll() is None and self._send(source, command, deadline):
                return
        raise PathloomError(f"D-ITG could not send to {target.address}: {self._last_words()}")

    def _send(self, source: Host, command: list[str], deadline: float) -> bool:
        sender = self._launch(source, command)
        _wait(lambda: last_sequence(self._sent) > 0 or sender.poll() is not None, deadline)
        if last_sequence(self._sent):
            return True
        if sender.poll() is None:
            raise PathloomError("D-ITG's sender had no answer from the receiver; it needs a route both ways")
        self._processes.remove(sender)
        return False

    def _launch(self, host: Host, command: list[str]) -> subprocess.Popen[bytes]:
        with (self._folder / "output").open("ab") as output:
            process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "TERM", "--", *host.command(command)],  # it ends if we are killed
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=0,  # out of reach of Ctrl-C, so that we can stop it in order
            )
        self._processes.append(process)
        return process

    def _end(self) -> None:
        for process in reversed(self._processes):
            _signal(process, signal.SIGTERM)
            _signal(process, signal.SIGCONT)
        for process in self._processes:
            try:
                process.wait(5)
            except subprocess.TimeoutExpired:
                _signal(process, signal.SIGKILL)
                process.wait()

    def _last_words(self) -> str:
        lines = (self._folder / "output").read_text(errors="replace").splitlines()
        complaints = [line.strip(" *") for line in lines if "error" in line.lower()]
        return complaints[-1] if complaints else "it gave no reason"


def _signal(process: subprocess.Popen[bytes], number: int) -> None:
    """Signal the whole group: the process that we started may only stand in for the one on the host."""
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, number)


def _wait(condition: Callable[[], bool], deadline: float) -> None:
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.003)
