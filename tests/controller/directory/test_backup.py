"""Backups of a real slapd, and OpenLDAP's own tools as the other reader and writer."""

import itertools
import stat
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from pathloom import InputError
from pathloom.directory import backup, ldif, slapd
from pathloom.directory.connection import Connection
from pathloom.model.records import TrunkRecord
from tests.controller.directory.server import RECORDS
from tests.labs import run_pathloom

TEXT = ldif.dump(RECORDS, slapd.BASE)


def test_openldap_reads_a_backup_and_its_export_can_be_restored(start_server):
    first, second = start_server(), start_server()
    Connection(first.address)
    first.tool("ldapadd", "-c", text=TEXT)
    assert Connection(first.address).read().whole() == RECORDS
    Connection(second.address).put(replace(RECORDS[-1], filter=99), exists=False)
    exported = ldif.parse(slapd.export(first.folder))
    with pytest.raises(InputError, match="--replace"):
        backup.restore(second.address, exported, replace=False)
    backup.restore(second.address, exported, replace=True)
    assert Connection(second.address).read().whole() == RECORDS
    (second.folder / "slapd.conf").unlink()  # now it is like any other server
    assert backup.snapshot(second.address) == RECORDS


def test_a_backup_amid_writes_is_of_one_moment(server):
    connection, done = Connection(server.address), threading.Event()

    def write(number):
        connection.put(replace(RECORDS[2], secret=str(number)), exists=True)
        connection.put(replace(RECORDS[-1], bandwidth=number), exists=True)

    write(1)
    counter = itertools.takewhile(lambda _: not done.is_set(), itertools.count(2))
    writer = threading.Thread(target=lambda: list(map(write, counter)))
    writer.start()
    try:
        snapshots = [backup.snapshot(server.address) for _ in range(15)]
    finally:
        done.set()
        writer.join()
    assert {int(lsp.secret) - flow.bandwidth for lsp, flow in snapshots} <= {0, 1}
    assert len({flow.bandwidth for _, flow in snapshots}) > 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no backup"),
        ("hello", "line 1: expected LDIF"),
        (TEXT[: TEXT.index("dn: pathloomFilterId")], "cut short"),
        (TEXT.replace("pathloomVersion: 1", "pathloomVersion: 2"), "upgrade Pathloom"),
        (TEXT.replace("pathloomBandwidth", "pathloomWidth"), "lacks 'pathloomBandwidth'"),
        (TEXT.replace("pathloomName:: ", "pathloomName:: !"), "expected LDIF"),
        (TEXT.replace("pathloomBandwidth: ", "pathloomBandwidth: -"), "pathloomBandwidth cannot be -5"),
        (TEXT.replace("pathloomPriority: 0", "pathloomPriority: 8"), "pathloomPriority cannot be 8"),
        (TEXT + "\n" + TEXT, "twice"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_backup_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        ldif.parse(text)


@pytest.mark.usefixtures("start_server")
def test_the_commands_need_no_controller(tmp_path):
    old, new, home = tmp_path / "old.ldif", tmp_path / "new.ldif", tmp_path / "home"
    assert "no directory" in run_pathloom(home, "directory", "backup", new, status=2).stderr
    old.write_text(TEXT.replace("\n", " \n"), newline="\r\n")
    restored = run_pathloom(home, "directory", "restore", old)
    assert (restored.stdout, restored.stderr) == (f"Restored {old}. Flows: 1. LSPs: 1.\n", "")
    run_pathloom(home, "directory", "backup", new)
    assert new.read_text() == TEXT
    assert stat.S_IMODE(new.stat().st_mode) == 0o600
    (home / "directory/data/data.mdb").write_text("damaged" * 2000)
    refusal = run_pathloom(home, "directory", "restore", old, status=1).stderr
    assert "did not start" in refusal
    assert "MDB_INVALID" in refusal


def test_a_directory_of_format_1_opens_whole():
    """The file stands for what users have stored, so it must never be written anew."""
    stored = ldif.parse(Path(__file__).with_name("format-1.ldif").read_text())
    assert stored == RECORDS
    assert [record.spread for record in stored if isinstance(record, TrunkRecord)] == [RECORDS[3].spread]
