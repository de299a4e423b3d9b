"""What `up` hands to the supervisor, on its standard input."""

from dataclasses import dataclass
from typing import Any

from pathloom_lab.plan import Plan
from pathloom_lab.processes import Service


@dataclass(frozen=True)
class Orders:
    plan: Plan
    services: list[Service]
    snmp_passwords: tuple[str, str]  # for authentication and for privacy
    facts: dict[str, Any]  # repeated in `lab status`
