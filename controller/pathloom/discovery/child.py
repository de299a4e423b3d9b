"""Discovery in a child process, for a network that only another network namespace can reach."""

import asyncio
import logging
import pickle
import subprocess
import sys
from collections.abc import Callable
from logging.handlers import BufferingHandler

from pathloom.discovery.settings import SnmpSettings
from pathloom.errors import PathloomError
from pathloom.model.topology import Topology

log = logging.getLogger("pathloom")


def discover_in_child(
    enter: Callable[[list[str]], list[str]], address: str, settings: SnmpSettings
) -> Topology:
    """Do as `discover`, errors and warnings included, under the command line that `enter` makes."""
    child = subprocess.run(
        enter([sys.executable, "-P", "-m", "pathloom.discovery.child"]),
        input=pickle.dumps((address, settings)),  # not as arguments, where `ps` would show the secrets
        capture_output=True,
        close_fds=False,  # a secret's file may be /dev/fd/63
    )
    if child.returncode != 0:
        last = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise PathloomError(f"discovery ended with status {child.returncode}: {last or 'it was stopped'}")
    result: tuple[Topology | PathloomError, list[str]] = pickle.loads(child.stdout)
    outcome, warnings = result
    for warning in warnings:
        log.warning("%s", warning)
    if isinstance(outcome, PathloomError):
        raise outcome
    return outcome


def _main() -> None:
    from pathloom.discovery.discover import discover

    warnings = BufferingHandler(capacity=sys.maxsize)
    log.addHandler(warnings)
    outcome: Topology | PathloomError
    try:
        outcome = asyncio.run(discover(*pickle.load(sys.stdin.buffer)))
    except PathloomError as error:
        outcome = error
    pickle.dump((outcome, [record.getMessage() for record in warnings.buffer]), sys.stdout.buffer)


if __name__ == "__main__":
    _main()
