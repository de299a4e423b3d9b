"""The outcome of one check."""

from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    LAB = "lab"
    CONTROLLER = "controller"
    ROUTER = "router"


class State(StrEnum):
    OK = "ok"
    MISSING = "missing"
    OPTIONAL = "optional"  # it is absent, and Pathloom does without
    UNTRIED = "untried"


@dataclass(frozen=True)
class Finding:
    name: str
    state: State = State.OK
    detail: str | None = None
    remedy: str | None = None
