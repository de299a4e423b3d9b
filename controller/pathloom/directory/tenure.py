"""One spell of holding the lease: it renews it, and lets writes through only while it lasts."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from pathloom.directory import lease
from pathloom.directory.connection import TIMEOUT_SECONDS, Connection, Fence, NotLeading, Silent, Unreachable
from pathloom.directory.lease import Lease, Term
from pathloom.errors import PathloomError

log = logging.getLogger(__name__)

VALID_SECONDS = lease.SECONDS - 1  # a write may start for this long after a renewal was sent
_RENEW_SECONDS = 0.4
_RETRY_SECONDS = 0.1
_SILENT_WAIT_SECONDS = 0.4
_HUNG_SECONDS = 30.0


class Tenure:
    """Renewal has a thread and a connection of its own, so neither writes nor long routing hold it up.

    The owner calls `pulse` while it works: one that hangs for good must not keep the lease.
    """

    def __init__(self, held: Lease, term: Term, on_loss: Callable[[], object] = lambda: None) -> None:
        self.epoch = term.epoch
        self.fenced: bool | None = None  # whether the server refuses a former leader's writes, once known
        self.rewound = threading.Event()  # the directory may have been emptied, or set back
        self._lease, self._term, self._on_loss = held, term, on_loss
        self._over = threading.Event()
        self._news = threading.Condition()
        self._valid_until = 0.0
        self._trouble: PathloomError | None = None
        self._pulse = time.monotonic()
        self._thread = threading.Thread(target=self._keep, name="lease", daemon=True)
        self._thread.start()

    def pulse(self) -> None:
        self._pulse = time.monotonic()

    def connect(self) -> Connection:
        """Return a connection that writes only during this tenure."""
        with self._news:
            # A renewal is already waiting on a silent server, and hears at once when it wakes.
            if not self._news.wait_for(lambda: not isinstance(self._trouble, Silent), _SILENT_WAIT_SECONDS):
                raise Silent(str(self._trouble))
        connection = Connection(self._lease.address)
        try:
            self._confirm()
            if self.fenced is None:
                self.fenced = connection.accepts_only(self._term.writer)
        except BaseException:
            connection.close()
            raise
        connection.fence = Fence(self._permit, self._term.writer if self.fenced else None)
        return connection

    def end(self) -> None:
        """Let no more writes start."""
        with self._news:
            self._over.set()
            self._news.notify_all()

    def release(self) -> None:
        """Free the lease for the next, if it is still this tenure's. Otherwise it runs out by itself."""
        self.end()
        self._thread.join()
        if not isinstance(self._trouble, Silent):
            with suppress(PathloomError):
                self._lease.release(self._term)

    def _permit(self) -> None:
        """Do not wait for renewals that are failing: a new connection tells sooner if the server is back."""
        with self._news:
            if self._trouble and time.monotonic() >= self._valid_until and not self._over.is_set():
                raise Unreachable(str(self._trouble))
        self._confirm()

    def _confirm(self) -> None:
        with self._news:
            valid = self._news.wait_for(
                lambda: self._over.is_set() or time.monotonic() < self._valid_until, TIMEOUT_SECONDS
            )
            if self._over.is_set():
                raise NotLeading
            if not valid:
                raise Silent(str(self._trouble or "the directory did not renew the lease in time"))

    def _keep(self) -> None:
        try:
            while time.monotonic() - self._pulse < _HUNG_SECONDS or self._revived():
                if not self._renew() or self._over.wait(_RETRY_SECONDS if self._trouble else _RENEW_SECONDS):
                    break
        finally:
            if not self._over.is_set():
                self.end()
                self._on_loss()

    def _revived(self) -> bool:
        """If the whole process was paused, its owner needs a moment to show that it lives."""
        self._over.wait(1)
        return time.monotonic() - self._pulse < _HUNG_SECONDS

    def _renew(self) -> bool:
        sent, trouble = time.monotonic(), None
        try:
            if not self._lease.renew(self._term, self.rewound.set):
                return False
        except PathloomError as error:
            trouble = error
            if self._trouble is None:
                level = logging.INFO if isinstance(error, Unreachable) else logging.WARNING
                log.log(level, "the lease is not renewed for now: %s", error)
        if self._trouble and not trouble:
            self.rewound.set()  # it may be back from a copy that has this same lease, but not the last writes
        with self._news:
            self._trouble = trouble
            if trouble is None:
                self._valid_until = sent + VALID_SECONDS
            self._news.notify_all()
        return True
