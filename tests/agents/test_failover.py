"""The decisions of failover, on a fake device and a fake clock."""

from types import SimpleNamespace

import pytest

from pathloom_agent.config import Timing
from pathloom_agent.errors import DeviceError
from pathloom_agent.failover import ingress, notices
from pathloom_agent.failover.guards import Guards
from pathloom_agent.failover.liveness import NO_ANSWER, NO_CARRIER, UP, Liveness
from pathloom_agent.pep import Pep, Session
from pathloom_agent.state import Journal, Number
from pathloom_proto.entries import key
from pathloom_proto.v1.policy_pb2 import ControllerMessage, Entry, Guard, Hello, Operation

SECRET = b"s" * 16
EAST, WEST = ("east", "10.0.0.2"), ("west", "10.0.1.2")


def way(label, hop):
    return {"lsp": 1, "out_label": label, "next_hop": {"interface": hop[0], "address": hop[1]}}


PRIMARY, BACKUP = Entry(push=way(100_001, EAST)), Entry(push=way(100_002, WEST))
PROTECTION = Entry(protection=way(100_002, WEST) | {"secret": SECRET})


class Device(dict):
    def snapshot(self):
        return list(self.values())

    def apply(self, operations):
        for operation in operations:
            if operation.HasField("install"):
                self[key(operation.install)] = operation.install
            else:
                self.pop(key(operation.remove), None)
        return {}

    def report_links_to(self, listener):
        pass


class Edge:
    def __init__(self, path):
        self.path, self.device, self.verdicts, self.now, self.serial = path, Device(), {}, 0, 0
        self.restart()
        self.ingress.apply(Operation(install=PROTECTION))
        self.ingress.apply(Operation(install=PRIMARY))

    def restart(self):
        self.ingress = ingress.Ingress(self.device, Journal(self.path), 2, self.verdicts)

    def notice(self, *, broken, backup=False, router=b"aaaa", secret=SECRET):
        self.serial += 1
        return notices.Notice(1, router, 100_005 + backup, backup, broken, 1, self.serial).sealed(secret)

    def hear(self, **notice):
        self.ingress.hear(self.notice(**notice))

    def after(self, seconds):
        self.ingress.steer_all()
        self.now += seconds
        self.ingress.steer_unsettled()
        return self.device["push", 1]


@pytest.fixture
def edge(tmp_path, monkeypatch):
    made = Edge(tmp_path / "entries")
    monkeypatch.setattr(ingress, "time", SimpleNamespace(monotonic=lambda: made.now))
    return made


def test_traffic_returns_only_after_every_all_clear_and_the_hold(edge):
    edge.hear(broken=True)
    assert edge.device["push", 1] == BACKUP
    edge.hear(broken=True, router=b"bbbb")
    edge.hear(broken=False)
    assert edge.after(1000) == BACKUP
    edge.hear(broken=False, router=b"bbbb")
    assert (edge.after(1.9), edge.after(0.2)) == (BACKUP, PRIMARY)


def test_a_failed_backup_ends_the_hold_but_is_not_left_for_a_broken_primary(edge):
    edge.verdicts[EAST] = NO_CARRIER
    assert edge.after(0) == BACKUP
    edge.hear(broken=True, backup=True)
    assert edge.after(0) == BACKUP
    edge.verdicts[EAST] = UP
    assert edge.after(0) == PRIMARY


def test_forged_cut_and_replayed_notices_change_nothing(edge):
    stale, good = edge.notice(broken=False), edge.notice(broken=True)
    flipped = [good[:n] + bytes([good[n] ^ 2]) + good[n + 1 :] for n in range(len(good))]
    for bad in (edge.notice(broken=True, secret=b"other"), b"", good[:-1], good + b"x", *flipped):
        edge.ingress.hear(bad)
    assert edge.after(0) == PRIMARY
    edge.ingress.hear(good)
    edge.ingress.hear(stale)
    assert edge.after(10) == BACKUP


def test_a_switch_outlives_a_restart_and_a_reinstall_and_hides_no_damage(edge):
    edge.hear(broken=True)
    edge.restart()
    edge.ingress.apply(Operation(install=PRIMARY))
    assert edge.after(1000) == BACKUP
    assert edge.ingress.as_installed([BACKUP]) == [PRIMARY]
    assert edge.ingress.as_installed([PRIMARY])[0].damaged
    assert edge.ingress.as_installed([]) == []
    edge.hear(broken=False)
    assert edge.after(3) == PRIMARY


def test_without_its_protection_a_push_is_as_installed(edge):
    edge.hear(broken=True)
    edge.ingress.apply(Operation(remove=PROTECTION))
    assert edge.after(0) == PRIMARY


def test_a_push_is_restored_with_its_interface(edge):
    edge.device.clear()
    edge.ingress.restore({"west"})
    assert edge.device.snapshot() == []
    edge.ingress.restore({"east"})
    assert edge.device.snapshot() == [PRIMARY]


def test_a_guard_speaks_once_it_knows_and_then_repeats():
    sent = []
    guards = Guards("10.255.0.2", 1, lambda datagram, _: sent.append(notices.parse(datagram).broken))
    links = [{"interface": name, "address": address} for name, address in (EAST, WEST)]
    guards.put(Guard(in_label=100_001, lsp=1, links=links, secret=SECRET))
    clear, cut = {EAST: UP, WEST: UP}, {EAST: NO_ANSWER}
    for verdicts, now in (({EAST: UP}, 0), (clear, 1), (clear, 1.5), (clear, 2), (cut, 2.1), (cut, 2.2)):
        guards.tell(verdicts, now)
    assert sent == [False, False, True, True]


def test_guards_that_came_at_different_times_speak_together():
    """Each waking looks at every guard, so one waking for each would cost their number squared."""
    sent = []
    guards = Guards("10.255.0.2", 1, lambda datagram, _: sent.append(notices.parse(datagram).in_label))
    for label in range(100):
        guards.put(Guard(in_label=label, lsp=1, links=[PRIMARY.push.next_hop], secret=SECRET))
        guards.tell({EAST: UP}, label / 100)
    guards.tell({EAST: UP}, guards.due)
    sent.clear()
    guards.tell({EAST: UP}, guards.due)
    assert sent == [*range(100)]


@pytest.mark.parametrize(("resolved", "misses"), [(True, 3), (False, 31)])
def test_a_link_is_down_after_misses_in_a_row_and_later_while_arp_asks(resolved, misses):
    link = Liveness(Timing(probe_interval=0.099))
    for _ in range(2):
        link.answered()
        for _ in range(misses - 1):
            link.missed(resolved=resolved)
        assert link.verdict == UP
    link.missed(resolved=resolved)
    assert link.verdict == NO_ANSWER


def test_a_flapping_link_takes_longer_to_return():
    link, needed = Liveness(Timing()), []
    for _ in range(5):
        link.lost_carrier()
        needed.append(next(n for n in range(1, 99) if link.answered() or link.verdict == UP))
    assert needed == [3, 6, 12, 24, 24]


def test_the_journal_is_private_bounded_and_survives_a_cut_anywhere(tmp_path):
    path = tmp_path / "entries"
    journal = Journal(path)
    for _ in range(3000):
        journal.record(Operation(install=PRIMARY))
    assert path.stat().st_size < 1100 * (PRIMARY.ByteSize() + 6)
    journal = Journal(path)
    before = path.stat().st_size
    journal.record(Operation(install=PROTECTION))
    whole = path.read_bytes()
    assert path.stat().st_mode & 0o777 == 0o600
    for size in range(before, len(whole) + 1):
        path.write_bytes(whole[:size])
        assert list(Journal(path).entries.values()) == [PRIMARY, PROTECTION][: 1 + (size == len(whole))]
    path.write_bytes(b"pathloom-agent 2\n")
    with pytest.raises(DeviceError, match="newer agent"):
        Journal(path)


def test_what_an_outranked_controller_had_queued_is_dropped(tmp_path):
    device = Device()
    pep = Pep(device, Number(tmp_path / "epoch"), waves=None, tracer=None)
    for epoch, entry in ((1, PROTECTION), (2, PRIMARY)):
        session = Session(Hello())
        pep.receive(session, ControllerMessage(welcome={"epoch": epoch}))
        pep.receive(session, ControllerMessage(decision={"operations": [{"install": entry}]}))
    for _ in range(4):
        pep.work()
    assert device.snapshot() == [PRIMARY]
