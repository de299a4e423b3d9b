"""The links that this router watches."""

import logging
from collections.abc import Collection

from pathloom_agent.config import Timing
from pathloom_agent.failover.liveness import UP, Hop, Liveness
from pathloom_agent.failover.probes import Prober
from pathloom_proto.v1.policy_pb2 import LinkFault, Links, NextHop

log = logging.getLogger("pathloom")


class Neighbours:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._links: dict[Hop, Liveness] = {}
        self._probers: dict[str, Prober] = {}
        self._asked: set[Hop] = set()
        self.verdicts: dict[Hop, str] = {}

    def put(self, hop: Hop) -> None:
        if hop[0] not in self._probers:
            self._probers[hop[0]] = Prober(hop[0])
        self._links.setdefault(hop, Liveness(self._timing))

    def discard(self, hop: Hop) -> None:
        self._links.pop(hop, None)

    def lose_carrier(self, interfaces: Collection[str]) -> None:
        for (interface, _), link in self._links.items():
            if interface in interfaces:
                link.lost_carrier()

    def probe(self, no_carrier: Collection[str], *, late: bool) -> None:
        """Judge the last round and send the next. If this one is `late`, the answers may be late too."""
        answers = {name: prober.answers() for name, prober in self._probers.items()}
        asked, self._asked = self._asked, set()
        for hop, link in self._links.items():
            interface, address = hop
            prober = self._probers[interface]
            if interface in no_carrier:
                link.lost_carrier()
                continue
            if address in answers[interface]:
                link.answered()
            elif hop in asked and not late:
                link.missed(resolved=prober.is_resolved(address))
            prober.send(address)
            self._asked.add(hop)

    def update_verdicts(self) -> bool:
        """Return whether any has changed."""
        verdicts = {hop: link.verdict for hop, link in self._links.items() if link.verdict}
        if verdicts == self.verdicts:
            return False
        for hop, verdict in verdicts.items():
            if verdict != self.verdicts.get(hop, UP):
                log.info("the link on %s to %s: %s", *hop, verdict)
        self.verdicts.clear()
        self.verdicts.update(verdicts)
        return True

    def report(self) -> Links:
        links = Links()
        for (interface, address), verdict in self.verdicts.items():
            next_hop = NextHop(interface=interface, address=address)
            if verdict == UP:
                links.up.append(next_hop)
            else:
                links.down.append(LinkFault(next_hop=next_hop, cause=verdict))
        return links
