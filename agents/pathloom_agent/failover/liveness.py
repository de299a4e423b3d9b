"""The verdict on one link. It counts rounds of probes, not time, so a pause cannot condemn a link."""

from pathloom_agent.config import Timing

Hop = tuple[str, str]  # an interface, and the neighbour's address on it

UP, NO_CARRIER, NO_ANSWER = "up", "no carrier", "no answer to probes"
_ARP_SECONDS = 3.0  # Linux asks three times, a second apart
_ANSWERS_TO_RETURN = (3, 6, 12, 24)  # by the number of recent failures
_ROUNDS_TO_FORGIVE = 100


class Liveness:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.verdict: str | None = None
        self._answers = self._misses = self._unresolved = self._failures = 0

    def answered(self) -> None:
        self._answers += 1
        self._misses = self._unresolved = 0
        if not self._failures or self._answers >= _ANSWERS_TO_RETURN[self._failures - 1]:
            self.verdict = UP
        if self._answers >= _ROUNDS_TO_FORGIVE:
            self._failures = 0

    def missed(self, *, resolved: bool) -> None:
        """A probe had no answer. If the neighbour's MAC address is not `resolved`, it never left."""
        if self.verdict != UP:
            self._answers = 0
        self._misses += resolved
        self._unresolved += not resolved
        arp_failed = self._unresolved * self._timing.probe_interval > _ARP_SECONDS
        if self._misses >= self._timing.probe_misses or arp_failed:
            self._fail(NO_ANSWER)

    def lost_carrier(self) -> None:
        self._misses = self._unresolved = 0
        self._fail(NO_CARRIER)

    def _fail(self, cause: str) -> None:
        if self.verdict in (UP, None):
            self._failures = min(self._failures + 1, len(_ANSWERS_TO_RETURN))
        self.verdict, self._answers = cause, 0
