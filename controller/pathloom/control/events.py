"""The recent events. An event is a line of the log that names its `kind` and `subject`."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from itertools import takewhile

from pathloom_proto.logs import current_request
from pathloom_proto.v1 import controller_pb2 as api

_KEPT = 5000
_PAGE = 250
_LONGEST_TEXT = 1000
_LOOK_SECONDS = 0.1  # followers look for themselves, so an event costs the same however many there are
_HEARTBEAT_SECONDS = 1.0


def about(kind: str, subject: str = "") -> dict[str, str]:
    """As a log call's `extra`, this makes the line an event."""
    return {"kind": kind, "subject": subject}


class Events(logging.Handler):
    def __init__(self, kept: int = _KEPT) -> None:
        super().__init__()
        self._ring: deque[api.Event] = deque(maxlen=kept)
        self._latest = self._forgotten = 0

    def begin(self, epoch: int) -> None:
        """An epoch is a time in milliseconds, so numbers rise from leader to leader, and fit a double."""
        assert self.lock
        with self.lock:
            self._latest = max(self._latest, epoch * 1000)

    def emit(self, record: logging.LogRecord) -> None:
        if kind := getattr(record, "kind", None):
            if len(self._ring) == self._ring.maxlen:
                self._forgotten = self._ring[0].number
            self._latest += 1
            event = api.Event(
                number=self._latest,
                time=record.created,
                level="info" if record.levelno < logging.WARNING else "warning",
                kind=kind,
                subject=_text(getattr(record, "subject", "")),
                text=_text(record.getMessage()),
                request=current_request.get(),
            )
            self._ring.append(event)

    async def pages(self, after: int, follow: Callable[[], bool]) -> AsyncIterator[api.EventPage]:
        """Yield the events after that number, and then new ones for as long as `follow` holds."""
        heartbeat = 0.0
        while True:
            last_round = not follow()
            events = self._since(after)
            if events or time.monotonic() >= heartbeat:
                for start in range(0, max(len(events), 1), _PAGE):
                    yield api.EventPage(events=events[start : start + _PAGE])
                after = events[-1].number if events else after
                heartbeat = time.monotonic() + _HEARTBEAT_SECONDS
            if last_round:
                return
            await asyncio.sleep(_LOOK_SECONDS)

    def _since(self, after: int) -> list[api.Event]:
        assert self.lock
        with self.lock:  # the directory's thread logs too
            events = list(takewhile(lambda event: event.number > after, reversed(self._ring)))
            if 0 < after < self._forgotten:
                text = f"some events were missed: the controller keeps the last {self._ring.maxlen:,}"
                when = events[-1].time
                events.append(
                    api.Event(
                        number=self._forgotten, time=when, level="warning", kind="controller", text=text
                    )
                )
        return events[::-1]


def _text(text: str) -> str:
    brief = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"
    return brief.encode(errors="backslashreplace").decode()
