"""How long traffic stops when the testbed's link r3-r4 fails. Needs root.

Two streams of 500 packets a second go from r5's host to r4's: one matches a flow, and one follows OSPF
(hello 1 s, dead 4 s). An outage is the time between the sending of the packets on either side of the
longest gap, so it is known to 2 ms. For protection the controller is stopped with SIGSTOP.
"""

import argparse
import statistics
import sys
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.faults import cut, paused, settle, silenced
from tests.labs import address_of, interface_to, run_in, running_lab
from tests.packets import Stream
from tests.waiting import wait_for

RATE, SIZE = 240_000, 60
CASES = (
    ("reroute, carrier loss", cut, False),
    ("reroute, silent drop", silenced, False),
    ("protection, carrier loss", cut, True),
    ("protection, silent drop", silenced, True),
)


def ospf_uses_the_link(lab):
    return all(
        f"dev {interface_to(lab, a, b)} "
        in run_in(lab, a, "ip", "route", "get", address_of(lab, "h4"), status=None)
        for a, b in (("r5", "r3"), ("r3", "r4"))
    )


def trial(lab, client, fault, protect):
    """Return the outage of the flow and that of OSPF, in ms."""
    settle(client)
    wait_for(lambda: ospf_uses_the_link(lab), timeout=60, interval=0.2)
    flow = client.add_flow("r5", "r4", 2 * RATE, port=5001, protect=protect)
    assert "r3-r4" in flow.links, flow
    with (
        ExitStack() as faults,
        Stream(lab, "h5", "h4", 5001, RATE, SIZE) as matched,
        Stream(lab, "h5", "h4", 5002, RATE, SIZE) as unmatched,
    ):
        matched.wait(250)
        if protect:
            faults.enter_context(paused(lab, "controller"))
        faults.enter_context(fault(lab, "r3", "r4"))
        matched.wait(100)
        unmatched.wait(100)
    settle(client)
    client.remove_flow(flow.id)
    return 1000 * matched.outage, 1000 * unmatched.outage


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one trial of each case instead of 20")
    trials = 1 if parser.parse_args().quick else 20
    print(f"{f'ms, of {trials}':<26}  median   worst  OSPF median  OSPF worst  ratio of medians")
    with running_lab() as lab, lab.client() as client:
        for name, fault, protect in CASES:
            ours, ospf = zip(*(trial(lab, client, fault, protect) for _ in range(trials)), strict=True)
            median, peer = statistics.median(ours), statistics.median(ospf)
            ratio = f"{median / peer:.3f}" if peer else "-"
            print(
                f"{name:<26}{median:8.0f}{max(ours):8.0f}{peer:13.0f}{max(ospf):12.0f}{ratio:>18}", flush=True
            )


if __name__ == "__main__":
    main()
