"""ldaps:// and StartTLS, against a real slapd on loopback that takes nothing in plain text."""

import subprocess

import pytest

from pathloom import PathloomError
from pathloom.control.config import Directory
from pathloom.control.storage import Storage
from pathloom.directory.connection import Connection
from tests.controller.directory.server import RECORDS, free_ports


def self_signed(stem):
    argv = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    argv += ["-subj", "/CN=directory", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*argv, "-keyout", f"{stem}.key", "-out", f"{stem}.pem"], check=True, capture_output=True)
    return stem.with_suffix(".pem")


def connect(server, url, authority):
    login = {"bind_dn": server.files.bind_dn, "password_file": server.files.password_file}
    return Connection(Storage(Directory.model_construct(url=url, authority=authority, **login)).address)


def test_the_certificate_and_the_name_are_checked(start_server, tmp_path):
    ours, foreign = self_signed(tmp_path / "ours"), self_signed(tmp_path / "foreign")
    urls = [f"{kind}://127.0.0.1:{port}" for kind, port in zip(("ldap", "ldaps"), free_ports(2), strict=True)]
    lines = f"TLSCertificateFile {ours}\nTLSCertificateKeyFile {ours.with_suffix('.key')}\nsecurity ssf=71\n"
    server = start_server(configure=lambda text: lines + text, urls=urls)
    for url in urls:
        connection = connect(server, url, ours)
        connection.put(RECORDS[0], exists=False)
        assert connection.read().whole() == RECORDS[:1]
        with pytest.raises(PathloomError, match="is not trusted"):
            connect(server, url, foreign)
        with pytest.raises(PathloomError, match="is not trusted: Hostname mismatch"):
            connect(server, url.replace("127.0.0.1", "localhost"), ours)
    with pytest.raises(PathloomError, match="confidentialityRequired"):
        connect(server, urls[0], None)


def test_a_server_without_tls_is_not_used_in_plain_text(start_server, tmp_path):
    url = f"ldap://127.0.0.1:{free_ports(1)[0]}"
    with pytest.raises(PathloomError, match="would not start TLS"):
        connect(start_server(urls=[url]), url, self_signed(tmp_path / "ours"))


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ldap://ldap.invalid", "plain text"),
        ("ldap://127.0.0.1.invalid", "plain text"),
        ("ldaps://admin:secret@ldap.invalid", "no user or password"),
        ("ldaps://ldap.invalid:99999", "a host and perhaps a port"),
    ],
)
def test_the_config_refuses_a_url_that_is_unsafe_or_malformed(url, cause, tmp_path):
    settings = Directory.model_construct(url=url, bind_dn="cn=admin", password_file=tmp_path)
    with pytest.raises(PathloomError, match=cause) as refusal:
        settings._complete()
    assert "secret" not in str(refusal.value)
