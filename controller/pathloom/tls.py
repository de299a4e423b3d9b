"""Reading the files for mutual TLS."""

import ssl
from pathlib import Path

from pathloom.errors import InputError
from pathloom.formats.files import read_text
from pathloom_proto.secret_files import warn_if_readable


def read_tls(authority: Path, certificate: Path, key: Path) -> tuple[bytes, bytes, bytes]:
    """Return what the files hold. They are checked first: gRPC would say only that it cannot connect."""
    own, secret, trusted = (read_text(file, 1 << 20).encode() for file in (certificate, key, authority))
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_verify_locations(authority)
        context.load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{authority} and {certificate} must be PEM certificates, and {key} the key of the second"
        ) from None
    warn_if_readable(key)
    return trusted, own, secret
