"""A private slapd: its files in one folder, and one Unix socket that only the owner can use."""

import base64
import hashlib
import os
import secrets
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from pathloom.errors import PathloomError

SCHEMA = Path(__file__).with_name("pathloom.schema")
BASE = "dc=pathloom"
BIND_DN = f"cn=admin,{BASE}"

# Paths are relative to the folder, which may then have any name and length.
# The access rule is the fence: slapd checks it inside each write's transaction, against the lease.
_CONFIG = """\
include /etc/ldap/schema/core.schema
include pathloom.schema
modulepath /usr/lib/ldap
moduleload back_mdb
loglevel 0
disallow bind_anon
require authc
sizelimit unlimited
database mdb
maxsize 8589934592
suffix "{base}"
rootdn "{bind_dn}"
rootpw {password}
directory data
index objectClass eq
access to * by group/pathloomLease/pathloomWriter="cn=Lease,{base}" write by * none
"""


@dataclass(frozen=True)
class Slapd:
    argv: tuple[str, ...]  # runs it in the foreground
    url: str
    base: str
    bind_dn: str
    password_file: Path


def prepare(folder: Path) -> Slapd:
    """Write what slapd needs into `folder`, keeping the data and the password that are there."""
    program = _program()
    folder = folder.absolute()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder / "data").mkdir(mode=0o700, exist_ok=True)
    password_file = folder / "password"
    if not password_file.exists():
        password_file.touch(0o600)
        password_file.write_text(secrets.token_urlsafe(24))
    shutil.copyfile(SCHEMA, folder / SCHEMA.name)
    password = _hashed(password_file.read_bytes())
    (folder / "slapd.conf").touch(0o600)
    (folder / "slapd.conf").write_text(_CONFIG.format(base=BASE, bind_dn=BIND_DN, password=password))
    if Path("/etc/apparmor.d/usr.sbin.slapd").exists():
        # Ubuntu's profile ties /usr/sbin/slapd to the system's own database, so a private one runs a copy.
        (folder / "slapd").unlink(missing_ok=True)
        program = str(shutil.copy(program, folder / "slapd"))
    argv = ("env", "-C", str(folder), program, "-d", "none", "-f", "slapd.conf", "-h", "ldapi://.%2Fldapi")
    return Slapd(argv, f"ldapi://{quote(str(folder / 'ldapi'), safe='')}", BASE, BIND_DN, password_file)


def is_private(folder: Path) -> bool:
    return all((folder / name).exists() for name in ("slapd.conf", SCHEMA.name, "data/data.mdb"))


def export(folder: Path) -> str:
    """Return the database as LDIF. slapcat reads it in one transaction, whether slapd runs or not."""
    program = str(folder / "slapd") if (folder / "slapd").exists() else _program()
    argv = [program, "-T", "cat", "-f", "slapd.conf"]
    done = subprocess.run(argv, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise PathloomError(f"slapcat failed in {folder}: {' '.join(done.stderr.split())}")
    return done.stdout


def _program() -> str:
    program = shutil.which("slapd", path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    if program is None:
        raise PathloomError("slapd is not installed; run ./run setup as root, or install the package slapd")
    return program


def _hashed(password: bytes) -> str:
    """slapd's built-in salted SHA-1, which is enough for 192 random bits."""
    salt = secrets.token_bytes(8)
    return "{SSHA}" + base64.b64encode(hashlib.sha1(password + salt).digest() + salt).decode()
