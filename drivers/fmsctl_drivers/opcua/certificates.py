"""Making, reading and judging X.509 certificates."""

import os
import socket
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from fmsctl.plant.errors import InputError
from fmsctl.plant.reading.access import as_the_service_reads

CERTIFICATE, PRIVATE_KEY = "fmsctl.der", "fmsctl-key.pem"
VALID_YEARS = 5
DER = serialization.Encoding.DER

Loaded = TypeVar("Loaded")


def make_own(folder: Path) -> x509.Certificate:
    """A self-signed application certificate, with the fields of OPC 10000-6, section 6.2.2."""
    host, now = socket.gethostname(), datetime.now(UTC)
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    name = x509.Name(
        [x509.NameAttribute(n, "fmsctl") for n in (NameOID.COMMON_NAME, NameOID.ORGANIZATION_NAME)]
    )
    # It starts yesterday, since a PLC's clock is often wrong by some hours.
    dates = now - timedelta(days=1), now + timedelta(days=365 * VALID_YEARS)
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *dates)
    for extension in (
        x509.SubjectAlternativeName(
            [x509.UniformResourceIdentifier(f"urn:{host}:fmsctl"), x509.DNSName(host)]
        ),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.KeyUsage(True, True, True, True, False, True, False, False, False),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
    ):
        builder = builder.add_extension(extension, critical=False)
    certificate = builder.sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    save(
        {folder / PRIVATE_KEY: key.private_bytes(*pem), folder / CERTIFICATE: certificate.public_bytes(DER)},
        private=folder / PRIVATE_KEY,
    )
    return certificate


def save(files: dict[Path, bytes], private: Path | None = None) -> None:
    """Never overwrites a file, because a PLC may trust the old certificate."""
    if taken := [path for path in files if os.path.lexists(path)]:
        raise InputError(f"{taken[0]} is there already. Move it away, or name another folder.")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            mode = 0o600 if path == private else 0o644
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
                file.write(content)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def read_certificate(path: Path) -> x509.Certificate:
    return _bundle(path)[0]


def read_key(path: Path, password: str | None, certificate: x509.Certificate) -> rsa.RSAPrivateKey:
    def opened(load: Callable[[bytes, bytes | None], Loaded], content: bytes) -> Loaded:
        try:
            return load(content, None)  # The password may be for the link's other key.
        except TypeError:
            return load(content, password.encode() if password else None)

    key = _read(
        path,
        f"a private key that opens with {'that' if password else 'no'} password",
        lambda content: opened(serialization.load_pem_private_key, content),
        lambda content: opened(serialization.load_der_private_key, content),
    )
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(f"{path}: this is not the RSA key of its certificate.")
    return key


def read_trusted(folder: Path) -> tuple[list[x509.Certificate], list[x509.CertificateRevocationList]]:
    files = sorted(as_the_service_reads(folder).glob("*"))
    trusted = [c for f in files if f.suffix.lower() in (".der", ".pem", ".crt", ".cer") for c in _bundle(f)]
    if not trusted:
        raise InputError(f"{folder}: there is no certificate here: no .der, .pem, .crt or .cer file.")
    loaders = x509.load_pem_x509_crl, x509.load_der_x509_crl
    return trusted, [_read(f, "a revocation list", *loaders) for f in files if f.suffix.lower() == ".crl"]


def distrust(certificate: x509.Certificate, folder: Path, host: str) -> str:
    """Why a server's certificate is not trusted, given this folder; blank if it is trusted."""
    trusted, revocations = read_trusted(folder)
    if certificate not in trusted and not any(_issued(certificate, issuer) for issuer in trusted):
        return f"is not in {folder}, nor signed by an authority there that is valid today"
    if not _in_date(certificate):
        first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        return f"is valid only from {first:%F} to {last:%F}"
    chain = [certificate]
    for member in chain:
        if any(_revokes(crl, member) for crl in revocations):
            return (
                "has been revoked" if member is certificate else "is from an authority that has been revoked"
            )
        chain += [issuer for issuer in trusted if issuer not in chain and _issued(member, issuer)]
    hosts = names_in(certificate, x509.DNSName) + names_in(certificate, x509.IPAddress)
    if host.casefold() not in map(str.casefold, hosts):
        return f"is for {', '.join(hosts) or 'no host'}, not {host}"
    return ""


def names_in(certificate: x509.Certificate, kind: type[x509.GeneralName]) -> list[str]:
    with suppress(x509.ExtensionNotFound):
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return [str(name.value) for name in names if isinstance(name, kind)]
    return []


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, since that is what PLC tools show."""
    return certificate.fingerprint(hashes.SHA1()).hex().upper()


def _in_date(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def _issued(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    with suppress(ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        certificate.verify_directly_issued_by(issuer)
        return issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca and _in_date(issuer)
    return False


def _revokes(crl: x509.CertificateRevocationList, certificate: x509.Certificate) -> bool:
    entry = crl.get_revoked_certificate_by_serial_number(certificate.serial_number)
    return crl.issuer == certificate.issuer and entry is not None


def _bundle(path: Path) -> list[x509.Certificate]:
    """A PEM file can hold several."""
    pem, der = x509.load_pem_x509_certificates, x509.load_der_x509_certificate
    return _read(path, "a certificate", pem, lambda content: [der(content)])


def _read(path: Path, what: str, pem: Callable[[bytes], Loaded], der: Callable[[bytes], Loaded]) -> Loaded:
    try:
        content = as_the_service_reads(path, secret=True).read_bytes()
        return (pem if b"-----BEGIN" in content else der)(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError):
        raise InputError(f"{path}: this is not {what}, in PEM or DER.") from None
