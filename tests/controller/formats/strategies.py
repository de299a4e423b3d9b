"""Random topologies that use every field of the model."""

from hypothesis import strategies as st

from pathloom import Demand, Link, Node, Topology
from pathloom.model.names import normal
from pathloom.model.topology import Interface

letters = st.sampled_from("<>&\"' ,-.é") | st.characters(categories=["L", "N", "P", "S"])
names = st.text(letters, min_size=1, max_size=6).map(lambda text: normal(" ".join(text.split()))).filter(bool)
names |= st.sampled_from(["nan", "NaN", "1", "01", "[]", "true", "a, b"])
rates = st.integers(1, 10**15) | st.integers(1, 999).map(lambda millions: millions * 10**6)
addresses = st.ip_addresses(v=4).map(str)
prefixes = st.builds("{}/{}".format, addresses, st.integers(0, 32))
times = st.floats(0, 1e300)


def maybe(strategy):
    return st.none() | strategy


def several(strategy):
    return st.lists(strategy, max_size=2).map(tuple)


@st.composite
def topologies(draw):
    routers = draw(st.lists(names, min_size=2, max_size=4, unique=True))
    ends = st.permutations(routers).map(lambda order: tuple(map(st.just, order[:2])))
    node = {
        "edge": st.booleans(),
        "router_id": maybe(addresses),
        "latitude": maybe(st.floats(-90, 90)),
        "longitude": maybe(st.floats(-180, 180)),
        "interfaces": several(st.builds(Interface, names | st.just(""), prefixes, maybe(rates | st.just(0)))),
        "stubs": several(prefixes),
    }
    link = {
        "id": names,
        "delay_ms": times,
        "jitter_ms": times,
        "loss": st.floats(0, 1, exclude_max=True),
        "cost": maybe(st.integers(0, 65535)),
        "area": addresses,
        "segment": maybe(names),
        "colours": several(names),
        "risks": several(names),
        "subscription": st.floats(0, 1e300, exclude_min=True),
        "source_interface": maybe(names | st.just("")),
        "source_address": maybe(addresses),
        "target_address": maybe(addresses),
    }
    links = ends.flatmap(lambda pair: st.builds(Link, *pair, maybe(rates), **link))
    return Topology(
        [draw(st.builds(Node, st.just(name), **node)) for name in routers],
        draw(st.lists(links, max_size=4, unique_by=lambda link: link.id)),
        draw(several(ends.flatmap(lambda pair: st.builds(Demand, *pair, rates | st.just(0))))),
        draw(names | st.just("")),
    )
