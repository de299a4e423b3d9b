import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from pathloom_agent.config import Timing, load_config
from pathloom_agent.errors import ConfigError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_any_editor_saves_it(write_config, encoding):
    path = write_config({})
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    config = load_config(path)
    assert (config.router_id, config.driver, config.interfaces) == ("10.255.0.1", "auto", ("lo",))
    assert config.state_dir == path.parent / "state"
    assert "PRIVATE" not in repr(config)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2, "new": 1}, "version 2 is not supported"),
        ({"version": True}, "version True is not supported"),
        ({"interface": ["lo"]}, "unknown key 'interface'; did you mean 'interfaces'?"),
        ({"tls.ca": "x"}, "unknown key 'tls.ca'"),
        ({"router_id": None}, "router_id is missing"),
        ({"router_id": "r1"}, "router_id: 'r1' is not"),
        ({"router_id": 1}, "router_id: expected text"),
        ({"controllers": []}, "controllers: the list is empty"),
        ({"controllers": "127.0.0.1:7472"}, "controllers: expected a list"),
        ({"controllers": ["127.0.0.1"]}, "is not HOST:PORT"),
        ({"controllers": ["127.0.0.1:65536"]}, "is not HOST:PORT"),
        ({"log": "json"}, "log: expected a [log] table"),
        ({"log.format": "xml"}, "log.format: 'xml' is not one of text, json"),
        ({"failover": 1}, "failover: expected a [failover] table"),
        ({"failover.hold": 1000}, "did you mean 'hold_ms'?"),
        ({"failover.probe_misses": 0}, "failover.probe_misses: expected a whole number from 2"),
        ({"management": ["10.255.0.1/24"]}, "management: '10.255.0.1/24' is not an address, or a prefix"),
        ({"driver": "ovs"}, "driver: 'ovs' is not one of auto, kernel, bpf"),
        ({"interfaces": ["absent0"]}, "no interface 'absent0'"),
        ({"interfaces": ["eth*"]}, "cannot take the name"),
        ({"tls.key": "absent.key"}, "absent.key: No such file"),
        ({"tls.key": "tls/ca.key"}, "is not the certificate's"),
        ({"tls.authority": "agent.toml"}, "is not a PEM certificate"),
    ],
)
def test_a_bad_file_is_refused_by_name(write_config, changes, message):
    path = write_config(changes)
    with pytest.raises(ConfigError) as refusal:
        load_config(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize("content", [None, b"router_id = ", b"\x7fELF\x02\x01\x01\x00\x03"])
def test_the_command_refuses_in_one_line(tmp_path, content):
    path = tmp_path / "agent.toml"
    if content:
        path.write_bytes(content)
    done = subprocess.run(
        [sys.executable, "-m", "pathloom_agent", "--config", path], capture_output=True, text=True
    )
    [line] = done.stderr.splitlines()
    assert (done.returncode, str(path) in line) == (2, True)


def test_the_example_is_a_good_file(write_config):
    example = tomllib.loads((Path(__file__).parents[2] / "deploy/agent.toml").read_text())
    assert example.pop("tls").keys() == {"authority", "certificate", "key"}
    example |= {f"failover.{key}": value for key, value in example.pop("failover").items()}
    config = load_config(write_config(example | {"interfaces": ["lo"]}))
    assert (config.router_id, config.timing) == (example["router_id"], Timing())
