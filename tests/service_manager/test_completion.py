import os
import pty
import select
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from pathloom_manager.completion import values

PATH = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
AWKWARD = "it's $(a) b.xml"


def offered(cli, line):
    return cli("__complete", "zsh", f"pathloom {line}").out.splitlines()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fl", "flow"),
        ("help tru", "trunk"),
        ("flow re", "remove reoptimise"),
        ("flow add a b --pre", "--preview"),
        ("flow add --protocol ", "tcp udp"),
        ("flow add --bandwidth ", ""),
        ("lab link a b ", "down up"),
        ("lab exec r1 -- ", ""),
        ("lab up ring", "ring5 ring7"),
        ("path snd", "sndlib/"),
        ("path sndlib/ger", "sndlib/germany50"),
        ("path --bandwidth 1M sndlib/germany50 Ulm Ki", "Kiel"),
        ("path testbed --exclude-link r5", "r5-r1 r5-r3"),
        ("compare testbed --algorithms=mira,sa", "--algorithms=mira,samcra"),
        ("balance saam", "saam-demo"),
        ("trunk add a b --scheme ec", "ecmp"),
        ("flow show ", ""),
        ("nonsense ", ""),
    ],
)
def test_what_is_offered_with_no_controller(cli, line, words):
    assert offered(cli, line) == words.split()


def test_live_names_come_from_the_controller(cli, one_link, monkeypatch):
    monkeypatch.setattr("pathloom.Client", lambda timeout: one_link)
    one_link.add_flow("a", "b", 1, id="my video")
    assert offered(cli, "flow remove 'my ") == ["my video"]
    assert offered(cli, "lsp show ") == ["1"]
    assert offered(cli, "link drain a") == ["a", "a-b"]
    assert offered(cli, "flow add a ") == ["a", "b"]


def test_a_silent_controller_does_not_hold_the_shell(cli, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(values, "_PATIENCE_S", 0.01)
    monkeypatch.setattr(values, "_at_controller", lambda *_: [str(released.wait())])
    assert offered(cli, "flow show ") == []
    released.set()


def test_a_tab_runs_no_python_file(cli):
    Path("net.py").write_text("open('ran', 'w')")
    assert offered(cli, "path net.py ") == []
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("shell", "start"),
    [("bash", ["--norc"]), ("zsh", ["-f"]), ("fish", ["--no-config", "--private"])],
)
def test_tab_in_a_real_shell(cli, tmp_path, shell, start):
    if not shutil.which(shell):
        pytest.skip(f"needs {shell}")
    Path(AWKWARD).touch()
    prelude = "autoload -U compinit; compinit -uD\n" * (shell == "zsh")
    Path("script").write_text(prelude + cli("completion", shell).out)
    # Each line is completed, and then Ctrl-A puts a printf before it, to record the words.
    typed = ["flo\t", "path --algorithm=samc\t", "run it\t", 'run "it\t']
    keys = "".join(f"pathloom {line}\x01printf '%s|' >>words \n" for line in typed)
    ours, theirs = pty.openpty()
    environment = os.environ | {
        "PATH": PATH,
        "HOME": str(tmp_path),
        "TERM": "dumb",
        "EDITOR": "",
        "VISUAL": "",
    }
    command = ["setsid", "--ctty", shell, *start, "-i"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment) as process:
        try:
            os.write(ours, f"source ./script\n{keys}exit\n".encode())
            while process.poll() is None:
                if select.select([ours], [], [], 0.05)[0]:
                    os.read(ours, 4096)
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    lines = Path("words").read_text().split("pathloom|")[1:]
    assert lines == ["flow|", "path|--algorithm=samcra|", f"run|{AWKWARD}|", f"run|{AWKWARD}|"]
