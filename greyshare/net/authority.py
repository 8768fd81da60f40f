"""The cluster authority: it signs certificates and revocation lists. No service needs its key."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from greyshare.errors import InputError, UnknownNameError
from greyshare.net.home import REVOCATIONS, read_given, read_pem
from greyshare.net.identity import (
    PEM,
    Identity,
    Role,
    claimed,
    host_name,
    key_from_pem,
    key_to_pem,
    new_key,
    read_identity,
    uri_name,
)
from greyshare.net.trust import RevocationList, list_number
from greyshare.output import Output, write_file
from greyshare.text import plain

ROOT = "root.pem"
CERTIFICATE_DAYS = 730

_KEY = "authority-key.pem"
_ISSUED = "issued"
_ROOT_LIFE = timedelta(days=30 * 365)
_BACKDATE = timedelta(hours=1)  # for clocks that run behind


class Authority:
    def __init__(self, path: Path) -> None:
        if not (path / _KEY).exists():
            raise InputError(
                f"{plain(path)} holds no authority. Point --authority at a folder made by "
                "`greyshare identity authority` or `greyshare cluster init`."
            )
        self.path = path
        self.root = read_given(path / ROOT, x509.load_pem_x509_certificate)[0]
        self._key = read_given(path / _KEY, key_from_pem)[0]

    @classmethod
    def create(cls, path: Path) -> "Authority":
        if (path / _KEY).exists():
            raise InputError(f"{plain(path)} already holds an authority. Pick another folder.")
        key, now = new_key(), datetime.now(UTC)
        # TLS finds a root by its name, so two that are trusted together must not share one.
        name = _name(f"greyshare authority {os.urandom(8).hex()}")
        root = (
            _builder(name, name, key.public_key(), x509.random_serial_number())
            .not_valid_before(now - _BACKDATE)
            .not_valid_after(now + _ROOT_LIFE)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(authority=True), critical=True)
            .sign(key, SHA256())
        )
        with Output([path / _KEY, path / ROOT]) as output:
            output.create(path / _KEY).write(key_to_pem(key))
            output.create(path / ROOT).write(root.public_bytes(PEM))
        return cls(path)

    def sign(
        self,
        request: x509.CertificateSigningRequest,
        role: Role,
        name: str,
        life: timedelta = timedelta(days=CERTIFICATE_DAYS),
    ) -> x509.Certificate:
        """Certify a request's key, provided that it asks for just the role and name expected."""
        key = request.public_key()
        try:
            asked = claimed(request.extensions)
            if not isinstance(key, ec.EllipticCurvePublicKey) or key.curve.name != "secp256r1":
                raise ValueError("not P-256")
            if not request.is_signature_valid:
                raise ValueError("not signed by its key")
        except ValueError:
            raise InputError("That request is not valid. Make one with `identity enrol`.") from None
        if asked != (role, name):
            raise InputError(
                f"The request is for {asked[0]} {asked[1]}, not {role} {plain(name)}. "
                "Find out why before you sign it."
            )
        serial, now = x509.random_serial_number(), datetime.now(UTC)
        hosts = (x509.DNSName(host_name(role, name, each)) for each in (None, serial))
        purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        certificate = (
            _builder(_name(name), self.root.subject, key, serial)
            .not_valid_before(now - _BACKDATE)
            .not_valid_after(now + life)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(authority=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
            .add_extension(x509.SubjectAlternativeName([uri_name(role, name), *hosts]), False)
            .add_extension(issuer, critical=False)
            .sign(self._key, SHA256())
        )
        record = self.path / _ISSUED / f"{role}-{name}-{serial:x}.pem"
        write_file(record, certificate.public_bytes(PEM))
        return certificate

    def issued(self) -> list[Identity]:
        paths = sorted((self.path / _ISSUED).glob("*.pem"))
        return [identity for path in paths for identity in read_pem(path, read_identity)]

    def revocations(self) -> RevocationList | None:
        return next(iter(read_pem(self.path / REVOCATIONS, x509.load_pem_x509_crl)), None)

    def revoke(
        self, name: str, role: Role | None = None, serial: str | None = None
    ) -> tuple[list[Identity], RevocationList]:
        """Revoke every certificate issued so far under a name, or only some, in the next list."""
        chosen = [
            identity
            for identity in self.issued()
            if identity.name == name
            and role in (None, identity.role)
            and serial in (None, f"{identity.certificate.serial_number:x}")
        ]
        if not chosen:
            raise UnknownNameError(
                f"This authority has issued no such certificate to '{plain(name)}'. "
                f"See {plain(self.path / _ISSUED)} for those that it has."
            )
        now, last = datetime.now(UTC), self.revocations()
        dates = {identity.certificate.serial_number: now for identity in chosen}
        dates |= {entry.serial_number: entry.revocation_date_utc for entry in last or ()}
        builder = (
            x509.CertificateRevocationListBuilder()
            .issuer_name(self.root.subject)
            .last_update(now)
            .next_update(max(self.root.not_valid_after_utc, now))
            .add_extension(x509.CRLNumber(1 if last is None else list_number(last) + 1), False)
        )
        for number, date in dates.items():
            entry = x509.RevokedCertificateBuilder().serial_number(number).revocation_date(date)
            builder = builder.add_revoked_certificate(entry.build())
        revocations = builder.sign(self._key, SHA256())
        write_file(self.path / REVOCATIONS, revocations.public_bytes(PEM), force=True)
        return chosen, revocations


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _builder(
    subject: x509.Name, issuer: x509.Name, key: ec.EllipticCurvePublicKey, serial: int
) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key)
        .serial_number(serial)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )


def _usage(authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not authority,
        key_cert_sign=authority,
        crl_sign=authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
