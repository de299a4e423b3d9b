"""A router's wave sessions. Each has its own secret and state, which go when it ends or expires."""

import logging
import socket
import struct
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from pathloom_agent.waves import datagrams, law
from pathloom_agent.waves.datagrams import Envelope
from pathloom_agent.waves.wave import Link, Node, Sends, State
from pathloom_proto.v1.policy_pb2 import Briefing, NextHop, WaveAnswer, WaveRequest

log = logging.getLogger("pathloom")

MOST_SESSIONS = 256
_LONGEST_LIFE = 600.0


@dataclass
class _Session:
    briefing: Briefing
    node: Node
    links: dict[tuple[bytes, bytes], int]  # by the addresses of the far end and of this one
    usable: list[int]  # the briefing's link for each of the node's
    expires_at: float
    on_done: Callable[[int], None] | None = None
    state: State = field(default_factory=State)
    sent: int = 0
    seen: set[tuple[int, int]] = field(default_factory=set)


class Sessions:
    """It reads no clock, and sends only through `send`."""

    def __init__(self, send: Callable[[NextHop, bytes], None]) -> None:
        self._send = send
        self._sessions: dict[int, _Session] = {}

    def __len__(self) -> int:
        return len(self._sessions)

    def answer(
        self, request: WaveRequest, down: Collection[tuple[str, str]], now: float, done: Callable[[int], None]
    ) -> WaveAnswer:
        """`down` are the links that this router finds broken. `done` hears when a session it starts is."""
        if request.HasField("briefing"):
            return self._open(request.session, request.briefing, down, now)
        if (session := self._sessions.get(request.session)) is None:
            return WaveAnswer(failure="it does not know the session")
        if request.HasField("start"):
            session.on_done = done
            self._advance(request.session, session, *law.start(session.node))
            return WaveAnswer()
        del self._sessions[request.session]
        parent = session.state.parent
        next_hop = None if parent is None else session.briefing.links[session.usable[parent]].next_hop
        return WaveAnswer(parent=next_hop, waves_sent=session.sent)

    def receive(self, datagram: bytes) -> None:
        """Whatever is not a new, authentic wave of a neighbour is ignored."""
        envelope = datagrams.envelope_of(datagram)
        if envelope is None or (session := self._sessions.get(envelope.session)) is None:
            return
        link = session.links.get((envelope.sender, envelope.receiver))
        if link is None or (link, envelope.serial) in session.seen:
            return
        try:
            if wave := datagrams.unseal(datagram, session.briefing.secret):
                session.seen.add((link, envelope.serial))
                self._advance(envelope.session, session, *law.react(session.node, session.state, link, wave))
        except (LookupError, ValueError, struct.error) as error:  # the search fails, and the agent does not
            log.warning("a neighbour's wave makes no sense here: %r", error)

    def expire(self, now: float) -> None:
        self._sessions = {number: each for number, each in self._sessions.items() if each.expires_at > now}

    def _open(
        self, number: int, briefing: Briefing, down: Collection[tuple[str, str]], now: float
    ) -> WaveAnswer:
        if len(self._sessions) >= MOST_SESSIONS:
            return WaveAnswer(failure=f"it is in {MOST_SESSIONS} searches already")
        hops = [(link.next_hop.interface, link.next_hop.address) for link in briefing.links]
        usable = [index for index, hop in enumerate(hops) if hop not in down]
        links = [briefing.links[index] for index in usable]
        node = Node(
            tuple(Link(link.delay_us, link.room) for link in links),
            briefing.source if briefing.HasField("source") else None,
            briefing.max_delay_us if briefing.HasField("max_delay_us") else None,
            briefing.by_delay,
        )
        try:
            ends = [
                (socket.inet_aton(link.next_hop.address), socket.inet_aton(link.address)) for link in links
            ]
        except OSError:
            return WaveAnswer(failure="a link's address is not IPv4")
        expires_at = now + min(briefing.life_s, _LONGEST_LIFE)
        places = {pair: index for index, pair in enumerate(ends)}
        self._sessions[number] = _Session(briefing, node, places, usable, expires_at)
        return WaveAnswer()

    def _advance(self, number: int, session: _Session, state: State, sends: Sends) -> None:
        session.state, ends = state, list(session.links)
        for link, wave in sends:
            session.sent += 1
            far, near = ends[link]
            datagram = datagrams.seal(
                Envelope(number, near, far, session.sent), wave, session.briefing.secret
            )
            self._send(session.briefing.links[session.usable[link]].next_hop, datagram)
        if state.done and session.on_done:
            session.on_done(number)
