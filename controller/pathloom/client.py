"""A client for a running controller."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

import grpc
from google.protobuf.message import Message

from pathloom.errors import InputError, PathloomError
from pathloom.home import controller_socket, socket_name
from pathloom.model.names import check_name
from pathloom.model.request import Constraints
from pathloom.model.units import parse_loss, parse_ms, parse_rate, parse_seconds
from pathloom.results import Audit, Flow, LinkState, Lsp, Moves, RouterState, Status
from pathloom_proto.v1 import controller_pb2 as api
from pathloom_proto.v1.controller_pb2_grpc import ControllerStub

_BAD_INPUT = (grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND)
_SILENCE = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED)
_OPTIONS = [
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 250),
    ("grpc.min_reconnect_backoff_ms", 3000),  # despite its name, how long one attempt to connect may take
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.http2.ping_timeout_ms", 4000),
    ("grpc.keepalive_timeout_ms", 4000),
    ("grpc.http2.max_pings_without_data", 0),
]


class Client:
    """Talks to the controller at a Unix socket, by default the one under `PATHLOOM_HOME`.

    Bad input raises `InputError`, and any other failure `PathloomError`. A rejection is not an
    error: it is a `Flow` whose `admitted` is false. Threads may share one client.
    """

    def __init__(self, address: str | os.PathLike[str] | None = None, *, timeout: float = 30.0) -> None:
        self._address = Path(address).absolute() if address else controller_socket()
        self._timeout = timeout
        try:
            self._address.stat()
            target = f"unix:{socket_name(self._address)}"
        except PermissionError:
            raise PathloomError(f"no permission to use the controller at {self._address}") from None
        except OSError:
            raise self._absent() from None
        self._channel = grpc.insecure_channel(target, _OPTIONS)
        self._stub = ControllerStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def add_flow(
        self,
        source: str,
        target: str,
        bandwidth: int | str,
        *,
        max_delay: float | str | None = None,
        max_jitter: float | str | None = None,
        max_loss: float | str | None = None,
        protocol: str | None = None,
        source_port: int | None = None,
        port: int | None = None,
        id: str | None = None,
        constraints: Constraints | None = None,
        priority: int | None = None,
        protect: bool = False,
        duration: float | str | None = None,
        bidirectional: bool = False,
        burst: int | None = None,
    ) -> Flow:
        """Ask for a flow. Bare numbers are bit/s, milliseconds and fractions; text may carry units.

        `duration` is in seconds and `burst` in bytes. Priority 0 is the most important, and 7 the default.
        """
        if priority is not None and not 0 <= priority <= 7:
            raise InputError(f"a priority must be from 0 to 7, not {priority}")
        if burst is not None and not 0 < burst < 2**63:
            raise InputError(f"a burst must be a positive number of bytes, not {burst}")
        for number in (source_port, port):
            if number is not None and not 0 < number < 65536:
                raise InputError(f"a port must be from 1 to 65535, not {number}")
        request = api.AddFlowRequest(
            id=_new_id() if id is None else _text(id, "a flow's id"),
            source=_text(source, "the source"),
            target=_text(target, "the target"),
            bandwidth_bps=parse_rate(bandwidth),
            max_delay_ms=None if max_delay is None else parse_ms(max_delay),
            max_jitter_ms=None if max_jitter is None else parse_ms(max_jitter),
            max_loss=None if max_loss is None else parse_loss(max_loss),
            protocol=_text(protocol, "the protocol") if protocol else "",
            source_port=source_port or 0,
            port=port or 0,
            constraints=api.Constraints(**asdict(constraints)) if constraints else None,
            priority=priority,
            protect=protect,
            duration_s=None if duration is None else parse_seconds(duration),
            bidirectional=bidirectional,
            burst_bytes=burst,
        )
        with self._errors(changing=request.id):
            return Flow(**_fields(self._stub.AddFlow(request, timeout=self._timeout)))

    def modify_flow(self, id: str, bandwidth: int | str) -> Flow:
        """Resize a flow. If the answer is not `admitted`, the flow is as it was."""
        request = api.ModifyFlowRequest(id=_text(id, "a flow's id"), bandwidth_bps=parse_rate(bandwidth))
        with self._errors(changing=request.id):
            return Flow(**_fields(self._stub.ModifyFlow(request, timeout=self._timeout)))

    def remove_flow(self, id: str) -> Flow:
        request = api.FlowId(id=_text(id, "a flow's id"))
        with self._errors(changing=request.id):
            return Flow(**_fields(self._stub.RemoveFlow(request, timeout=self._timeout)))

    def reoptimise(self, *ids: str) -> Moves:
        """Route these flows afresh, or all. Those that get another path move without loss."""
        request = api.ReoptimiseRequest(ids=[_text(id, "a flow's id") for id in ids])
        with self._errors():
            return Moves(**_fields(self._stub.Reoptimise(request, timeout=self._timeout)))

    def set_link(
        self, a: str, b: str | None = None, *, drained: bool | None = None, subscription: float | None = None
    ) -> Moves:
        """Set all links between two routers, both ways; or without `b`, the link whose id is `a`."""
        ends = _text(a, "a router or link"), "" if b is None else _text(b, "a router")
        request = api.SetLinkRequest(a=ends[0], b=ends[1], drained=drained, subscription=subscription)
        with self._errors():
            return Moves(**_fields(self._stub.SetLink(request, timeout=self._timeout)))

    def flow(self, id: str) -> Flow:
        request = api.FlowId(id=_text(id, "a flow's id"))
        with self._errors():
            return Flow(**_fields(self._stub.GetFlow(request, timeout=self._timeout)))

    def flows(self) -> list[Flow]:
        with self._errors():
            pages = self._stub.ListFlows(api.ListRequest(), timeout=self._timeout)
            return [Flow(**_fields(flow)) for page in pages for flow in page.flows]

    def lsp(self, id: int) -> Lsp:
        if not 0 < id < 2**32:
            raise InputError(f"there is no LSP {id}")
        with self._errors():
            return Lsp(**_fields(self._stub.GetLsp(api.LspId(id=id), timeout=self._timeout)))

    def lsps(self) -> list[Lsp]:
        with self._errors():
            pages = self._stub.ListLsps(api.ListRequest(), timeout=self._timeout)
            return [Lsp(**_fields(lsp)) for page in pages for lsp in page.lsps]

    def links(self) -> list[LinkState]:
        with self._errors():
            pages = self._stub.ListLinks(api.ListRequest(), timeout=self._timeout)
            return [LinkState(**_fields(link)) for page in pages for link in page.links]

    def status(self) -> Status:
        with self._errors():
            status = self._stub.GetStatus(api.StatusRequest(), timeout=self._timeout)
        fields = _fields(status)
        fields["routers"] = tuple(RouterState(**_fields(router)) for router in status.routers)
        return Status(**fields)

    def audit(self) -> Audit:
        """Compare the directory, the ledger and each router's kernel."""
        with self._errors():
            problems = self._stub.Audit(api.AuditRequest(), timeout=self._timeout).problems
        return Audit(consistent=not problems, problems=tuple(problems))

    def _absent(self) -> PathloomError:
        return PathloomError(
            f"no controller answers at {self._address}; if none is running, start one with "
            "`pathloom lab up testbed` or `pathloom controller`, or set PATHLOOM_HOME"
        )

    @contextmanager
    def _errors(self, changing: str | None = None) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            if error.code() in _BAD_INPUT:
                raise InputError(error.details()) from None
            if error.code() not in _SILENCE:
                raise PathloomError(error.details()) from None
            if "failed to connect" in str(error.details()):
                raise self._absent() from None
            doubt = f"; the change to flow {changing!r} may or may not have been made" if changing else ""
            raise PathloomError(f"the controller at {self._address} stopped answering{doubt}") from None


def _new_id() -> str:
    """The client names the flow, so that a request sent twice is admitted once."""
    return "f-" + "".join(secrets.choice("23456789abcdefghjkmnpqrstuvwxyz") for _ in range(9))


def _text(value: str, kind: str) -> str:
    check_name(value, kind)
    return value


def _fields(message: Message) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.has_presence and not message.HasField(field.name):
            value = None
        elif isinstance(value, api.Constraints):
            value = Constraints(**_fields(value))
        elif isinstance(value, Mapping):
            value = dict(sorted(value.items()))
        elif not isinstance(value, str | int | float):
            value = tuple(value)
        values[field.name] = value
    return values
