"""The requests of a simulation, checked against its topology before the first is decided."""

from collections.abc import Iterable

from pathloom.formats.files import at, fault
from pathloom.formats.trace import read_trace
from pathloom.model.arrival import Arrival
from pathloom.model.names import unknown
from pathloom.model.topology import Topology
from pathloom_manager.workloads.generator import generate
from pathloom_manager.workloads.workload import Workload


def checked_requests(name: str, workload: Workload, topology: Topology) -> tuple[Iterable[Arrival], int]:
    """Return the stream of requests and its length. `name` is the workload's file."""
    if workload.trace is None:
        with at(name, None):
            return generate(workload, topology.edges, topology.demands), workload.count or 0
    trace, routers = read_trace(workload.trace), {node.name for node in topology.nodes}
    for arrival in trace:
        for end in (arrival.source, arrival.target):
            if end not in routers:
                raise fault(workload.trace, arrival.line, unknown("router", end, routers))
    return trace, len(trace)
