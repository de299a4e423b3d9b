"""Calls the controller from the event loop, and shares each answer among all browsers."""

import asyncio
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from pathloom.client import Client
from pathloom.errors import PathloomError

_Value = TypeVar("_Value")

FRESH_SECONDS = 0.8  # a little less than the page's period
SILENT_SECONDS = 4.0
_REST = 4  # times what a reading took, so that long listings keep the controller busy a fifth of the time


class Caller:
    """Each piece of work has a thread and a connection of its own, so any new controller is found."""

    def __init__(self, connect: Callable[[], Client]) -> None:
        self._connect = connect
        self._open: set[Client] = set()

    async def __call__(self, work: Callable[[Client], _Value]) -> _Value:
        return await asyncio.to_thread(self._run, work)

    def close(self) -> None:
        """End the calls that still wait, since the process cannot exit before their threads."""
        for client in list(self._open):
            client.close()

    def _run(self, work: Callable[[Client], _Value]) -> _Value:
        with self._connect() as client:
            self._open.add(client)
            try:
                return work(client)
            finally:
                self._open.discard(client)


class Shared(Generic[_Value]):
    """A reading that is taken only when asked for, one at a time. `value` outlasts a failure."""

    def __init__(self, call: Caller, read: Callable[[Client], _Value], *, most_rest: float) -> None:
        self.value: _Value | None = None
        self._call, self._read, self._most_rest = call, read, most_rest
        self._reading: asyncio.Task[None] | None = None
        self._started = self._due = self._expired = 0.0
        self._failure: str | None = None

    @property
    def trouble(self) -> str | None:
        # The first reading is slow by nature, as it lays the map out.
        if self.value and self._reading and time.monotonic() - self._started > SILENT_SECONDS:
            return self._failure or "it has stopped answering"
        return self._failure

    def expire(self) -> None:
        self._due, self._expired = 0.0, time.monotonic()

    async def refresh(self, patience: float) -> None:
        """Start a reading if one is due, and wait for it until it is `patience` seconds old."""
        if not self._reading and time.monotonic() >= self._due:
            self._started, self._reading = time.monotonic(), asyncio.create_task(self._take())
        if self._reading:
            await asyncio.wait([self._reading], timeout=max(0, self._started + patience - time.monotonic()))

    async def _take(self) -> None:
        rest = 0.0
        try:
            self.value, self._failure = await self._call(self._read), None
            rest = min(self._most_rest, _REST * (time.monotonic() - self._started))
        except PathloomError as error:
            self._failure = str(error)
        finally:
            self._reading = None
            if self._started >= self._expired:
                self._due = max(self._started + FRESH_SECONDS, time.monotonic() + rest)
