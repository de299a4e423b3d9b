"""From a config to its directory: an outside server, or the private slapd of this home."""

import logging
import os
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from pathloom.control.config import Directory
from pathloom.directory import slapd, tls
from pathloom.directory.connection import Address, Connection, Unreachable
from pathloom.errors import InputError, PathloomError
from pathloom.formats.files import read_text
from pathloom.home import home

log = logging.getLogger(__name__)

_START_SECONDS = 20.0


class Storage:
    def __init__(self, settings: Directory) -> None:
        self._private: slapd.Slapd | None = None
        self._process: subprocess.Popen[bytes] | None = None
        if settings.url and settings.bind_dn and settings.password_file:
            password = read_text(settings.password_file, 4096).rstrip("\r\n")
            if not password:  # LDAP takes that for an anonymous login
                raise InputError(f"{settings.password_file} holds no password")
            secure = settings.authority or settings.url.startswith("ldaps://")
            trusted = tls.trust(settings.authority) if secure else None
            self.address = Address(settings.url, settings.base, settings.bind_dn, password, trusted)
        else:
            self._private = own = slapd.prepare(home() / "directory")
            self.address = Address(own.url, own.base, own.bind_dn, own.password_file.read_text())

    @contextmanager
    def running(self, *, borrow: bool = False) -> Iterator[None]:
        """Run the private slapd meanwhile, if this is one. With `borrow`, a controller's will do."""
        try:
            if self._private and not (borrow and self._answers()):
                process = self._start(quiet=borrow)
                deadline = time.monotonic() + _START_SECONDS
                while not self._answers():
                    if self._has_ended() or time.monotonic() > deadline:
                        process.kill()
                        said = (process.communicate()[1] or b"").decode(errors="replace").rstrip()
                        raise PathloomError(
                            f"the private slapd in {home() / 'directory'} did not start\n{said}".rstrip()
                        )
                    time.sleep(0.02)
            yield
        finally:
            if self._process:
                self._process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(5)
                with self._process:  # waits, and closes its pipe
                    self._process.kill()

    def revive(self) -> None:
        """Nobody else would start a private slapd that has died."""
        if self._has_ended():
            self._start()

    def _has_ended(self) -> bool:
        return self._process is not None and self._process.poll() is not None

    def _start(self, *, quiet: bool = False) -> subprocess.Popen[bytes]:
        assert self._private
        # It must not outlive a controller that is killed, or the next one would start a second on its files.
        argv = ["setpriv", "--pdeathsig", "TERM", *self._private.argv]
        with nullcontext(subprocess.PIPE) if quiet else _into_the_log() as said:
            self._process = subprocess.Popen(
                argv, stdin=subprocess.DEVNULL, stderr=said, start_new_session=True
            )
        return self._process

    def _answers(self) -> bool:
        try:
            Connection(self.address).close()
        except Unreachable:
            return False
        return True


@contextmanager
def _into_the_log() -> Iterator[int]:
    """Yield a pipe for slapd's own lines, which would otherwise break a log in JSON."""
    reading, writing = os.pipe()

    def relay() -> None:
        with open(reading, errors="replace") as lines:
            for line in lines:
                log.info("slapd: %s", line.strip())

    threading.Thread(target=relay, daemon=True).start()
    try:
        yield writing
    finally:
        os.close(writing)
