"""The policy enforcement point: one stream to a controller, for as long as the agent lives."""

import itertools
import logging
import queue
import random
import threading
import time
from collections.abc import Iterator

import grpc

from pathloom_agent.config import Config
from pathloom_agent.device.router import Router
from pathloom_agent.errors import DeviceError
from pathloom_proto.identity import SERVER_NAME
from pathloom_proto.v1.policy_pb2 import (
    AgentMessage,
    ControllerMessage,
    Hello,
    Report,
    Snapshot,
    SnapshotRequest,
)
from pathloom_proto.v1.policy_pb2_grpc import PolicyStub

log = logging.getLogger("pathloom")

_ENTRIES_PER_MESSAGE = 2000  # about 100 kB
_BACK_OFF = (0.1, 0.4)  # seconds; random, so that routers do not all dial at once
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


def serve(config: Config, router: Router) -> None:
    """Try the controllers in turn, for ever."""
    credentials = grpc.ssl_channel_credentials(config.tls.authority, config.tls.key, config.tls.certificate)
    hello = Hello(router_id=config.router_id, driver=router.driver)
    log.info("router %s uses the %s driver", config.router_id, router.driver)
    complaints: dict[str, str] = {}
    for address in itertools.cycle(config.controllers):
        started = time.monotonic()
        with grpc.secure_channel(f"dns:///{address}", credentials, _CHANNEL_OPTIONS) as channel:
            reason = _session(channel, hello, router)
        if complaints.get(address) != reason or time.monotonic() - started > 10:
            log.warning("no session with the controller at %s: %s", address, reason)
        complaints[address] = reason
        time.sleep(random.uniform(*_BACK_OFF))


def _session(channel: grpc.Channel, hello: Hello, router: Router) -> str:
    """Answer a controller until the stream ends, and return why it did."""
    outbox: queue.SimpleQueue[AgentMessage | None] = queue.SimpleQueue()
    greeted = threading.Event()

    def outgoing() -> Iterator[AgentMessage]:
        yield AgentMessage(hello=hello)
        greeted.set()  # gRPC asks for the next message once the last is on its way
        yield from iter(outbox.get, None)

    try:
        stream = PolicyStub(channel).Session(outgoing())
        if stream.add_callback(greeted.set):
            greeted.wait()
        # Reading the kernel is too dear to do for each attempt that nobody answers.
        first = [ControllerMessage(snapshot_request=SnapshotRequest())] if stream.is_active() else []
        for message in itertools.chain(first, stream):
            for answer in _answers(message, router):
                outbox.put(answer)
    except grpc.RpcError as error:
        return str(error.details())
    except DeviceError as error:
        return f"cannot read the router's state: {error}"
    finally:
        outbox.put(None)
    return "it closed the stream"


def _answers(message: ControllerMessage, router: Router) -> Iterator[AgentMessage]:
    if message.HasField("welcome"):
        return
    if message.HasField("snapshot_request"):
        entries = router.snapshot()
        for start in range(0, max(len(entries), 1), _ENTRIES_PER_MESSAGE):
            end = start + _ENTRIES_PER_MESSAGE
            part = Snapshot(sequence=message.sequence, entries=entries[start:end], last=end >= len(entries))
            yield AgentMessage(snapshot=part)
        return
    if message.HasField("decision"):
        failures = router.apply(message.decision.operations)
    else:
        failures = {0: "a message of a kind that this agent does not know"}
    for reason in set(failures.values()):
        log.warning("decision %d: %s", message.sequence, reason)
    yield AgentMessage(report=Report(sequence=message.sequence, failures=failures))
