"""What a node does with a wave: one pure function, the same in `tree plan` and in every agent.

After González-Valenzuela's three waves: find the shortest paths, mark them, compete for the most shared.
Here waves merge at each node, so one crosses a link about once for each source, however many paths there
are. Sources choose in turn, nearest first, and a node that is in the tree offers only the tree's own way
on, so the result is always a tree. To improve it, each then gives up its path and chooses again.

The root learns that a flood has ended from acknowledgements, as in Dijkstra and Scholten's method.
"""

from pathloom_agent.waves.wave import MOST_HOPS, MOST_OFFERS, Kind, Node, Offer, Sends, State, Wave

_PASSES = 2
_ACK = Wave(Kind.ACK)
_AT_THE_ROOT = Wave(Kind.OFFER, offers=(Offer(0, 0, 0, 0),))


def start(node: Node) -> tuple[State, Sends]:
    """Begin a session at its root."""
    sends = _flood(node, None, Wave(Kind.FIND))
    return State(distance=0, awaited=len(sends), done=not sends), sends


def react(node: Node, state: State, link: int, wave: Wave) -> tuple[State, Sends]:
    """Return a node's next state, and the waves that it sends, after one has come by `link`."""
    match wave.kind:
        case Kind.FIND:
            return _acknowledging(link, *_find(node, state, link, wave))
        case Kind.CALL:
            return _acknowledging(link, *_call(node, state, link))
        case Kind.MARK:
            return _acknowledging(link, *_mark(state, link, wave))
        case Kind.ACK:
            return _acknowledged(node, state._replace(awaited=state.awaited - 1))
        case Kind.TURN:
            return _turn(node, state, wave)
        case Kind.ASK:
            return _ask(state, link, wave.number)
        case Kind.OFFER:
            return _offered(node, state, link, wave)
        case Kind.JOIN:
            return _join(node, state, link, wave)


def _find(node: Node, state: State, link: int, wave: Wave) -> tuple[State, Sends]:
    own = node.links[link]
    distance = wave.number + 1 + (own.delay * (MOST_HOPS + 1) if node.by_delay else 0)
    if not own.room or wave.hops >= MOST_HOPS or (state.distance is not None and distance > state.distance):
        return state, []
    if distance == state.distance:
        return state._replace(nexts=tuple(sorted({*state.nexts, link}))), []
    onward = Wave(Kind.FIND, number=distance, hops=wave.hops + 1)
    return state._replace(distance=distance, nexts=(link,)), _flood(node, link, onward)


def _call(node: Node, state: State, link: int) -> tuple[State, Sends]:
    if state.called or state.distance is None:
        return state, []
    sends = _flood(node, link, Wave(Kind.CALL))
    if node.source is not None:
        sends += [(each, Wave(Kind.MARK, node.source, state.distance)) for each in state.nexts]
    return state._replace(called=True), sends


def _mark(state: State, link: int, wave: Wave) -> tuple[State, Sends]:
    if wave.source in state.marks:
        return state, []
    if state.distance == 0:
        state = state._replace(waiting=(*state.waiting, (wave.number, wave.source)))
    return state._replace(marks={**state.marks, wave.source: link}), [(each, wave) for each in state.nexts]


def _flood(node: Node, came_by: int | None, wave: Wave) -> Sends:
    return [(link, wave) for link in range(len(node.links)) if link != came_by]


def _acknowledging(link: int, state: State, sends: Sends) -> tuple[State, Sends]:
    """A node that was idle holds back its acknowledgement until it has all its own."""
    if not sends:
        return state, [(link, _ACK)]
    if state.awaited:
        return state._replace(awaited=state.awaited + len(sends)), [*sends, (link, _ACK)]
    return state._replace(awaited=len(sends), owed=link), sends


def _acknowledged(node: Node, state: State) -> tuple[State, Sends]:
    if state.awaited:
        return state, []
    if state.owed is not None:
        return state._replace(owed=None), [(state.owed, _ACK)]
    if not state.called:
        sends = _flood(node, None, Wave(Kind.CALL))
        return state._replace(called=True, awaited=len(sends)), sends
    passes = _PASSES if len(state.waiting) > 1 else 1
    return _next_turn(node, state._replace(waiting=tuple(sorted(state.waiting)) * passes))


def _next_turn(node: Node, state: State) -> tuple[State, Sends]:
    if not state.waiting:
        return state._replace(done=True), []
    wave = Wave(Kind.TURN, state.waiting[0][1], state.turn + 1)
    return _turn(node, state._replace(waiting=state.waiting[1:], turn=wave.number), wave)


def _turn(node: Node, state: State, wave: Wave) -> tuple[State, Sends]:
    joined = dict(state.joined)
    back = joined.pop(wave.source, state.marks.get(wave.source))
    state = state._replace(joined=joined, parent=state.parent if joined else None)
    return _ask(state, None, wave.number) if back is None else (state, [(back, wave)])


def _ask(state: State, asker: int | None, turn: int) -> tuple[State, Sends]:
    if state.distance == 0 and asker is not None:
        return state, [(asker, _AT_THE_ROOT)]
    if turn != state.turn:
        onward = state.nexts if state.parent is None else (state.parent,)
        state = state._replace(turn=turn, askers=(asker,), offers=(), awaited=len(onward))
        return state, [(link, Wave(Kind.ASK, number=turn)) for link in onward]
    if state.awaited or asker is None:
        return state._replace(askers=(*state.askers, asker)), []
    return state, [(asker, _answer(state))]


def _offered(node: Node, state: State, link: int, wave: Wave) -> tuple[State, Sends]:
    own, sources = node.links[link], len(state.joined)
    step = sources >= own.room, not sources, -len(state.marks) - (node.source is not None), own.delay
    offers = [(Offer(*map(sum, zip(offer, step, strict=True))), link) for offer in wave.offers]
    state = state._replace(offers=_front(node, [*state.offers, *offers]), awaited=state.awaited - 1)
    if state.awaited:
        return state, []
    if None in state.askers and node.source is not None:
        return _join(node, state, None, Wave(Kind.JOIN, node.source, node.max_delay or 0))
    return state, [(asker, _answer(state)) for asker in state.askers if asker is not None]


def _front(node: Node, offers: list[tuple[Offer, int]]) -> tuple[tuple[Offer, int], ...]:
    """The best offer, and under a bound the worse ones that are faster, always with the fastest."""
    best, *rest = sorted(offers)
    front = [best]
    for offer in rest if node.max_delay is not None else ():
        if offer[0].delay < front[-1][0].delay:
            front[MOST_OFFERS - 1 :] = [offer]
    return tuple(front)


def _answer(state: State) -> Wave:
    return Wave(Kind.OFFER, offers=tuple(offer for offer, _ in state.offers))


def _join(node: Node, state: State, link: int | None, wave: Wave) -> tuple[State, Sends]:
    state = state._replace(joined={**state.joined, wave.source: link})
    if state.distance == 0:
        return _next_turn(node, state)
    parent = next((first for offer, first in state.offers if offer.delay <= wave.number), state.offers[-1][1])
    onward = wave._replace(number=max(wave.number - node.links[parent].delay, 0))
    return state._replace(parent=parent), [(parent, onward)]
