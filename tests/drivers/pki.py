"""Certificates for tests, and an OPC UA server that asks for them."""

from datetime import UTC, datetime, timedelta
from functools import cache
from ipaddress import ip_address

from asyncua import ua
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.drivers.opcua_plc import Services, opcua_plc

DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM
PASSWORD, KEY_PASSWORD = "plc-s3cret-é", "key-s3cret"
POLICIES = [policy for policy in ua.SecurityPolicyType if "Sha256" in policy.name]
VALID, EXPIRED, NOT_YET = (-1, 30), (-30, -1), (1, 30)  # In days from now.


@cache
def key_of(owner):
    return rsa.generate_private_key(65537, 2048)


def _name(owner):
    return x509.Name.from_rfc4514_string(f"CN={owner}")


def _day(days):
    return datetime.now(UTC) + timedelta(days)


@cache
def certificate(owner, issuer=None, days=VALID, *, host="127.0.0.1", authority=False, signer=None):
    """`signer` has the key that signs in the issuer's name."""
    issuer = issuer or owner
    names = [x509.UniformResourceIdentifier(f"urn:{owner}"), x509.IPAddress(ip_address(host))]
    public, serial = key_of(owner).public_key(), x509.random_serial_number()
    return (
        x509.CertificateBuilder(_name(issuer), _name(owner), public, serial, *map(_day, days))
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(authority, None), critical=False)
        .sign(key_of(signer or issuer), hashes.SHA256())
    )


def revocation(issuer, revoked):
    entry = x509.RevokedCertificateBuilder(revoked.serial_number, _day(-1)).build()
    builder = x509.CertificateRevocationListBuilder(_name(issuer), _day(-1), _day(30))
    return builder.add_revoked_certificate(entry).sign(key_of(issuer), hashes.SHA256())


def key_file(owner, password=None, encoding=PEM):
    lock = (
        serialization.BestAvailableEncryption(password.encode()) if password else serialization.NoEncryption()
    )
    return key_of(owner).private_bytes(encoding, serialization.PrivateFormat.PKCS8, lock)


class _Users:
    def get_user(self, server, username, password, certificate):
        if username:
            return User(UserRole.User, username) if password == PASSWORD else None
        by_certificate = certificate and x509.load_der_x509_certificate(certificate).subject == _name(
            "operator"
        )
        return User(UserRole.User, "operator" if by_certificate else "anonymous")


def secure_plc(plant, own=None, policies=POLICIES, services=Services, devices=("wash",)):
    plc = opcua_plc(plant, *devices, services=services)
    plc.server.set_security_policy(policies)
    inner = plc.server.iserver
    inner.certificate, inner.private_key, inner.user_manager = (
        own or certificate("plc"),
        key_of("plc"),
        _Users(),
    )
    return plc
