"""Labels and ids, handed out in turn."""

from pathloom.errors import PathloomError


class Numbers:
    """A freed number comes up again only after all the others, when no packet can still carry it."""

    def __init__(self, what: str, span: range, start: int = 0) -> None:
        self._what, self._span = what, span
        self._next = start % len(span)
        self._used: set[int] = set()

    def offer(self) -> int:
        """Return the next free number. It is in use only once it is claimed."""
        if len(self._used) >= len(self._span):
            raise PathloomError(f"all {len(self._span)} {self._what} are in use")
        while self._span[self._next] in self._used:
            self._next = (self._next + 1) % len(self._span)
        number, self._next = self._span[self._next], (self._next + 1) % len(self._span)
        return number

    def claim(self, number: int) -> None:
        self._used.add(number)
        self._next = (number - self._span.start + 1) % len(self._span)

    def free(self, number: int) -> None:
        self._used.remove(number)
