"""Streams to one controller, one after another, for as long as the agent lives."""

import logging
import queue
import random
import time
from collections.abc import Iterator
from typing import Protocol

import grpc

from pathloom_agent.config import Tls
from pathloom_proto.identity import SERVER_NAME
from pathloom_proto.v1.policy_pb2 import AgentMessage, ControllerMessage, Hello
from pathloom_proto.v1.policy_pb2_grpc import PolicyStub

log = logging.getLogger("pathloom")

_BACK_OFF = (0.1, 0.3)  # seconds; random, so that routers do not all dial at once
_CHANNEL_OPTIONS = (
    ("grpc.ssl_target_name_override", SERVER_NAME),
    ("grpc.enable_http_proxy", 0),
    ("grpc.enable_retries", 0),
    ("grpc.max_receive_message_length", 64 << 20),
    # Notice a controller that went silent without closing the connection.
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.keepalive_timeout_ms", 3000),
    ("grpc.http2.ping_timeout_ms", 3000),
    ("grpc.http2.max_pings_without_data", 0),
    # Despite its name, this is how long one attempt to connect may take.
    ("grpc.min_reconnect_backoff_ms", 3000),
    # A shared pool would carry gRPC's growing back-off from one channel to the next.
    ("grpc.use_local_subchannel_pool", 1),
)


class Session:
    def __init__(self, hello: Hello) -> None:
        self._outbox: queue.SimpleQueue[AgentMessage | None] = queue.SimpleQueue()
        self.epoch: int | None = None
        self.ended: str | None = None  # why
        self.send(AgentMessage(hello=hello))

    def send(self, message: AgentMessage) -> None:
        if not self.ended:
            self._outbox.put(message)

    def end(self, reason: str) -> None:
        """Close this side of the stream, after what was sent."""
        self.ended = self.ended or reason
        self._outbox.put(None)

    def outgoing(self) -> Iterator[AgentMessage]:
        return iter(self._outbox.get, None)


class Receiver(Protocol):
    def receive(self, session: Session, message: ControllerMessage) -> None: ...

    def serves(self, epoch: int | None) -> bool: ...


def dial(address: str, tls: Tls, hello: Hello, receiver: Receiver) -> None:
    credentials = grpc.ssl_channel_credentials(tls.authority, tls.key, tls.certificate)
    complaint = None
    while True:
        with grpc.secure_channel(f"dns:///{address}", credentials, _CHANNEL_OPTIONS) as channel:
            while True:
                started, session = time.monotonic(), Session(hello)
                _listen(channel, session, receiver)
                if complaint != session.ended or time.monotonic() - started > 10:
                    log.warning("no session with the controller at %s: %s", address, session.ended)
                complaint = session.ended
                time.sleep(random.uniform(*_BACK_OFF))
                while receiver.serves(session.epoch):  # by another of the same controller's addresses
                    time.sleep(_BACK_OFF[0])
                if session.ended != "standby":  # a standby is asked often, so spare it the handshakes
                    break


def _listen(channel: grpc.Channel, session: Session, receiver: Receiver) -> None:
    try:
        for message in PolicyStub(channel).Session(session.outgoing()):
            receiver.receive(session, message)
    except grpc.RpcError as error:
        session.end(error.details() or error.code().name)
    else:
        session.end("it closed the stream")
