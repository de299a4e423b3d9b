"""Waiting for several answers at once, and keeping track of work in the background."""

import asyncio
import logging
from collections.abc import Awaitable, Coroutine, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from pathloom.errors import PathloomError

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


def failed(error: Exception) -> asyncio.Future[None]:
    future: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    future.set_exception(error)
    return future


def all_of(answers: Iterable[Awaitable[object]]) -> asyncio.Future[Any]:
    """Fail with the first failure, without waiting for the rest. The answer need not be awaited."""
    gathered = asyncio.gather(*answers)
    gathered.add_done_callback(lambda done: done.cancelled() or done.exception())
    return gathered


async def best_effort(*answers: Awaitable[object]) -> None:
    """Wait for changes to desired state whose failure reconciliation will make good."""
    for answer in answers:
        with suppress(PathloomError):
            await answer


class Tasks:
    """Work that runs to its end even if the client that asked for it goes away."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def start(self, work: Coroutine[Any, Any, _Result]) -> asyncio.Task[_Result]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._finished)
        return task

    async def drain(self) -> None:
        """Wait for the work that has started so far."""
        if self._running:
            await asyncio.wait(self._running)

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.remove(task)
        error = None if task.cancelled() else task.exception()
        if error is not None and not isinstance(error, PathloomError):
            log.error("a fault in the controller", exc_info=error)
