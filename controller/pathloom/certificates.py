"""A private certificate authority for mutual TLS between controller, agents and clients.

A certificate's common name is its holder's identity: `controller`, or a role and a name, such as
`agent:192.0.2.1`, `admin:ops` or `read-only:monitor`.
"""

import datetime
import os
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pathloom.errors import InputError
from pathloom.formats.files import fault, reading
from pathloom_proto.identity import CONTROLLER, SERVER_NAME
from pathloom_proto.secret_files import warn_if_readable

_LIFETIME = datetime.timedelta(days=3650)


def files(folder: Path, identity: str) -> tuple[Path, Path, Path]:
    """Return where the authority, a certificate and its key belong."""
    stem = identity.replace(":", "-")
    return folder / "ca.pem", folder / f"{stem}.pem", folder / f"{stem}.key"


def issue(folder: Path, identity: str) -> tuple[Path, Path, Path]:
    """Return the files of the authority, a certificate and its key, making those that are missing."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    authority, certificate, key_file = files(folder, identity)
    if not authority.exists():
        if any(folder.glob("*.pem")):
            raise InputError(f"{folder} holds certificates but not their authority, ca.pem")
        key = _new_key(folder / "ca.key")
        builder = _builder("Pathloom authority", key, None)
        _save(authority, builder.add_extension(x509.BasicConstraints(True, 0), critical=True), key)
    if not certificate.exists():
        issuer = load(authority)
        signer = _signer(folder / "ca.key", issuer)
        builder = _builder(identity, _new_key(key_file), issuer.subject)
        usage = ExtendedKeyUsageOID.CLIENT_AUTH
        if identity == CONTROLLER:
            usage = ExtendedKeyUsageOID.SERVER_AUTH
            names = x509.SubjectAlternativeName([x509.DNSName(SERVER_NAME)])
            builder = builder.add_extension(names, critical=False)
        _save(certificate, builder.add_extension(x509.ExtendedKeyUsage([usage]), critical=False), signer)
    return authority, certificate, key_file


def load(path: Path) -> x509.Certificate:
    with reading(path):
        data = path.read_bytes()
    try:
        return x509.load_pem_x509_certificate(data)
    except ValueError:
        raise fault(path, None, "it is not a PEM certificate") from None


def holder_of(certificate: x509.Certificate) -> str:
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if len(names) == 1 else ""


def serial_of(certificate: x509.Certificate) -> str:
    return f"{certificate.serial_number:x}"


def _signer(path: Path, authority: x509.Certificate) -> ec.EllipticCurvePrivateKey:
    with reading(path):
        data = path.read_bytes()
    try:
        key = serialization.load_pem_private_key(data, None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != authority.public_key():
        raise fault(path, None, "it is not the unencrypted elliptic-curve key of ca.pem")
    warn_if_readable(path)
    return key


def _new_key(path: Path) -> ec.EllipticCurvePrivateKey:
    key = ec.generate_private_key(ec.SECP256R1())
    text = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.unlink(missing_ok=True)  # a key whose certificate is gone would pass on its mode
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(text)
    return key


def _builder(name: str, key: ec.EllipticCurvePrivateKey, issuer: x509.Name | None) -> x509.CertificateBuilder:
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    now = datetime.datetime.now(datetime.UTC)
    return x509.CertificateBuilder(
        issuer_name=issuer or subject,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - datetime.timedelta(days=1),  # routers' clocks differ
        not_valid_after=now + _LIFETIME,
    )


def _save(path: Path, builder: x509.CertificateBuilder, signer: ec.EllipticCurvePrivateKey) -> None:
    path.write_bytes(builder.sign(signer, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
