"""Logs what a Decision did for each client's request in it."""

import logging
from collections.abc import Mapping

from pathloom_proto.entries import key
from pathloom_proto.logs import current_request
from pathloom_proto.v1.policy_pb2 import Decision, Operation

log = logging.getLogger("pathloom")

_NAMED = 8  # operations in one line


def log_decision(sequence: int, decision: Decision, failures: Mapping[int, str]) -> None:
    unclaimed = dict(failures)
    for part in decision.requests:
        span = range(part.first, min(part.first + part.count, len(decision.operations)))
        token = current_request.set(part.id)
        if done := [index for index in span if index not in failures]:
            words = ", ".join(_describe(decision.operations[index]) for index in done[:_NAMED])
            rest = f" and {len(done) - _NAMED} more" if len(done) > _NAMED else ""
            log.info("decision %d: %s%s", sequence, words, rest)
        for reason in {unclaimed.pop(index) for index in span if index in unclaimed}:
            log.warning("decision %d: %s", sequence, reason)
        current_request.reset(token)
    for reason in set(unclaimed.values()):
        log.warning("decision %d: %s", sequence, reason)


def _describe(operation: Operation) -> str:
    """Only the key, since an entry may hold a secret."""
    installs = operation.HasField("install")
    kind, name = key(operation.install if installs else operation.remove)
    return f"{'installed' if installs else 'removed'} {kind} {name}"
