"""The files of deploy/ that the guide's test cannot judge."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_the_ldif_is_made_from_the_schema():
    made = subprocess.check_output([sys.executable, DEPLOY / "schema-to-ldif"], text=True)
    assert (DEPLOY / "pathloom.ldif").read_text() == made, "run deploy/schema-to-ldif >deploy/pathloom.ldif"
    schema = (DEPLOY / "pathloom.schema").read_text()
    assert made.count(" NAME ") == schema.count(" NAME ")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize(("service", "exposure"), [("controller", 20), ("agent", 30)])
def test_systemd_accepts_the_unit_and_finds_it_confined(tmp_path, service, exposure):
    unit = tmp_path / f"pathloom-{service}.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/pathloom", sys.prefix))
    verified = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    # It only warns of a setting that it does not know.
    assert (verified.returncode, unit.name in verified.stderr) == (0, False), verified.stderr
    subprocess.run(
        ["systemd-analyze", "security", "--offline=yes", f"--threshold={exposure}", unit], check=True
    )
