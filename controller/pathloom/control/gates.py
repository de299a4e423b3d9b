"""What every call passes before it reaches a service: the caller's role, and the bounds."""

import asyncio
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from pathloom.control.access import Access

log = logging.getLogger(__name__)

# An error's text travels in a trailer of at most 8 KiB, where one byte may take three.
_LONGEST_DETAILS = 2000


class InFlight:
    """Counts the requests of all clients' endpoints together."""

    def __init__(self, limit: int) -> None:
        self.limit, self.count = limit, 0

    def enter(self) -> None:
        self.count += 1

    def leave(self) -> None:
        self.count -= 1

    @contextmanager
    def one(self) -> Iterator[None]:
        self.enter()
        try:
            yield
        finally:
            self.leave()


class ClientGate(grpc.aio.ServerInterceptor):
    """Without `access` every caller is an admin, as at the Unix socket, which only its owner can open."""

    def __init__(self, in_flight: InFlight, access: Access | None) -> None:
        self._in_flight, self._access = in_flight, access
        self._working: set[asyncio.Task[Any]] = set()

    async def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        handler = await continuation(handler_call_details)
        if handler is None or handler.request_streaming:
            return None
        method = handler_call_details.method.rpartition("/")[2]

        async def unary(data: bytes, context: Any) -> Any:
            request = await self._admit(method, handler, data, context)
            # Work goes on when its client has gone away, so it keeps its place until it ends.
            work = asyncio.create_task(handler.unary_unary(request, _BriefErrors(context)))
            self._in_flight.enter()
            self._working.add(work)
            work.add_done_callback(self._finished)
            await asyncio.wait([work])
            return work.result()

        async def stream(data: bytes, context: Any) -> None:
            request = await self._admit(method, handler, data, context)
            with self._in_flight.one():
                async for page in handler.unary_stream(request, _BriefErrors(context)):
                    await context.write(page)

        if handler.response_streaming:
            return grpc.unary_stream_rpc_method_handler(stream, None, handler.response_serializer)
        return grpc.unary_unary_rpc_method_handler(unary, None, handler.response_serializer)

    async def _admit(self, method: str, handler: Any, data: bytes, context: Any) -> Any:
        if self._access and (refusal := self._access.refuse_client(context, method)):
            await _refuse(context, refusal)
        if method != "GetStatus" and self._in_flight.count >= self._in_flight.limit:
            await context.abort(
                grpc.StatusCode.RESOURCE_EXHAUSTED,
                f"the controller is busy with its limit of {self._in_flight.limit} requests "
                "(`api.max_requests`); nothing was changed, so try again shortly",
            )
        try:
            return handler.request_deserializer(data)
        except (DecodeError, UnicodeError):
            await context.abort(
                grpc.StatusCode.INVALID_ARGUMENT,
                f"the request to {method} is damaged, or its text is not UTF-8",
            )

    def _finished(self, work: asyncio.Task[Any]) -> None:
        self._working.remove(work)
        self._in_flight.leave()
        if not work.cancelled():
            work.exception()  # there may be nobody left to hear of it


class AgentGate(grpc.aio.ServerInterceptor):
    def __init__(self, access: Access) -> None:
        self._access = access

    async def intercept_service(self, continuation: Any, handler_call_details: Any) -> Any:
        handler = await continuation(handler_call_details)
        if handler is None or handler.stream_stream is None:
            return None

        async def session(requests: Any, context: Any) -> None:
            if refusal := self._access.refuse_agent(context):
                await _refuse(context, refusal)
            await handler.stream_stream(requests, context)

        return grpc.stream_stream_rpc_method_handler(
            session, handler.request_deserializer, handler.response_serializer
        )


class _BriefErrors:
    """A call's context whose errors fit into a trailer."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    async def abort(self, code: grpc.StatusCode, details: str) -> None:
        data = details.encode(errors="backslashreplace")
        if len(data) > _LONGEST_DETAILS:
            data = data[: _LONGEST_DETAILS - 500] + "…".encode() + data[-490:]
        await self._context.abort(code, data.decode(errors="ignore"))


async def _refuse(context: Any, refusal: str) -> None:
    _log_once(refusal)
    await context.abort(grpc.StatusCode.PERMISSION_DENIED, refusal)


@lru_cache(maxsize=1024)
def _log_once(refusal: str) -> None:
    """An agent that is shut out dials again and again."""
    log.warning("refused: %s", refusal)
