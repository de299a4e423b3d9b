"""`pathloom certificates`."""

import pytest
from cryptography import x509

from tests.labs import pathloom_json, run_pathloom


def test_it_makes_a_deployment_and_adds_to_it(tmp_path):
    folder = tmp_path / "tls"
    said = run_pathloom(tmp_path, "certificates", folder, "--agent", "192.0.2.1,192.0.2.2", "--admin", "ops")
    assert "agent's config on 192.0.2.2" in said.stdout
    before = {file: file.read_bytes() for file in folder.iterdir()}
    made = pathloom_json(tmp_path, "certificates", folder, "--admin", "ops", "--read-only", "monitor")
    assert [each["holder"] for each in made["certificates"] if each["new"]] == ["read-only:monitor"]
    assert {file: file.read_bytes() for file in before} == before
    assert [file.stat().st_mode & 0o777 for file in (folder, *folder.glob("*.key"))] == [0o700] + [0o600] * 6
    authority = x509.load_pem_x509_certificate(before[folder / "ca.pem"])
    for file in folder.glob("*.pem"):
        x509.load_pem_x509_certificate(file.read_bytes()).verify_directly_issued_by(authority)

    for lost, cause in (("ca.key", "ca.key: no such file"), ("ca.pem", "not their authority")):
        (folder / lost).unlink()
        assert cause in run_pathloom(tmp_path, "certificates", folder, "--admin", "late", status=2).stderr
    assert not list(folder.glob("*late*"))


@pytest.mark.parametrize("flags", [("--agent", "r1"), ("--admin", "../up")])
def test_a_bad_name_makes_nothing(tmp_path, flags):
    [line] = run_pathloom(tmp_path, "certificates", tmp_path / "tls", *flags, status=2).stderr.splitlines()
    assert flags[1] in line
    assert not (tmp_path / "tls").exists()
