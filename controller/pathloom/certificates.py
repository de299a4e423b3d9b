"""A private certificate authority for mutual TLS between controller, agents and clients.

A certificate's common name is its holder's identity: `controller`, or `agent:` and a router id.
"""

import datetime
import os
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from pathloom_proto.identity import CONTROLLER, SERVER_NAME

_LIFETIME = datetime.timedelta(days=3650)


def issue(folder: Path, identity: str) -> tuple[Path, Path, Path]:
    """Return the files of the authority, a certificate and its key, making those that are missing."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    authority, stem = folder / "ca.pem", identity.replace(":", "-")
    certificate, key_file = folder / f"{stem}.pem", folder / f"{stem}.key"
    if not authority.exists():
        key = _new_key(folder / "ca.key")
        builder = _builder("Pathloom authority", key, None)
        _save(authority, builder.add_extension(x509.BasicConstraints(True, 0), critical=True), key)
    if not certificate.exists():
        signer = serialization.load_pem_private_key((folder / "ca.key").read_bytes(), None)
        assert isinstance(signer, ec.EllipticCurvePrivateKey)
        issuer = x509.load_pem_x509_certificate(authority.read_bytes()).subject
        builder = _builder(identity, _new_key(key_file), issuer)
        usage = ExtendedKeyUsageOID.CLIENT_AUTH
        if identity == CONTROLLER:
            usage = ExtendedKeyUsageOID.SERVER_AUTH
            names = x509.SubjectAlternativeName([x509.DNSName(SERVER_NAME)])
            builder = builder.add_extension(names, critical=False)
        _save(certificate, builder.add_extension(x509.ExtendedKeyUsage([usage]), critical=False), signer)
    return authority, certificate, key_file


def _new_key(path: Path) -> ec.EllipticCurvePrivateKey:
    key = ec.generate_private_key(ec.SECP256R1())
    text = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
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
