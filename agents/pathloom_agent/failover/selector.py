"""The ingress's choice between the two paths of one protected LSP."""

from pathloom_agent.failover.notices import Notice

# A backup's Guards may be removed in mid-complaint, and trying a broken backup loses nothing more.
_BACKUP_COMPLAINT_SECONDS = 2.0

_Guard = tuple[bytes, int]


class Selector:
    def __init__(self, hold: float, *, on_backup: bool = False) -> None:
        self._hold = hold
        self.on_backup = on_backup
        self._unheard = on_backup  # an earlier agent switched, for a reason that may still stand
        self._latest: dict[_Guard, tuple[int, int]] = {}
        self._primary_complaints: set[_Guard] = set()
        self._backup_complaints: dict[_Guard, float] = {}
        self._clear_since: float | None = None

    def hear(self, notice: Notice, now: float) -> None:
        guard, order = (notice.router, notice.in_label), (notice.start, notice.serial)
        if order <= self._latest.get(guard, (0, 0)):
            return
        self._latest[guard] = order
        self._primary_complaints.discard(guard)
        self._backup_complaints.pop(guard, None)
        self._unheard &= notice.backup
        if notice.broken and notice.backup:
            self._backup_complaints[guard] = now
        elif notice.broken:
            self._primary_complaints.add(guard)
            self._clear_since = None

    def wants_backup(self, now: float, *, primary_down: bool, backup_down: bool) -> bool:
        """The two flags are about the first links, which the ingress watches itself."""
        backup_broken = backup_down or any(
            now - heard < _BACKUP_COMPLAINT_SECONDS for heard in self._backup_complaints.values()
        )
        if primary_down or self._primary_complaints:
            self._clear_since = None
            return self.on_backup or not backup_broken
        if backup_broken or not self.on_backup:
            return False
        if self._unheard:
            return True
        if self._clear_since is None:
            self._clear_since = now
        return now - self._clear_since < self._hold
