import json

import pytest

from pathloom.certificates import issue
from pathloom_proto import identity


@pytest.fixture
def write_config(tmp_path):
    """Write a good agent.toml, with the given keys changed (or left out, for None)."""
    files = issue(tmp_path / "tls", identity.agent("10.255.0.1"))
    good = {
        "router_id": "10.255.0.1",
        "controllers": ["127.0.0.1:7472"],
        "interfaces": ["lo"],
        "state_dir": "state",
    }
    for name, file in zip(("authority", "certificate", "key"), files, strict=True):
        good[f"tls.{name}"] = str(file.relative_to(tmp_path))

    def write(changes):
        lines = [
            f"{key} = {json.dumps(value)}\n" for key, value in (good | changes).items() if value is not None
        ]
        path = tmp_path / "agent.toml"
        path.write_text("".join(lines))
        return path

    return write
