"""The key that signs reports: one made here under the lab's own CA, or one that the lab brings."""

import fcntl
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
    pkcs12,
)
from cryptography.x509.oid import NameOID
from django.conf import settings
from django.utils import timezone

from apps.accounts.models import Lab
from apps.traces.errors import InputError

Key = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey

CA_LIFE = timedelta(days=30 * 365)
SIGNER_LIFE = timedelta(days=5 * 365)
RENEW_BEFORE = timedelta(days=30)
LEAST_RSA_BITS = 2048

_CA, _MADE, _UPLOADED, _ROOTS = (
    "report-ca.pem",
    "report-signer.pem",
    "report-uploaded.pem",
    "report-roots.pem",
)


@dataclass(frozen=True)
class Identity:
    """A private key with its certificate, then that certificate's issuers in order."""

    key: Key = field(repr=False)
    chain: tuple[x509.Certificate, ...]
    uploaded: bool = False

    @property
    def certificate(self) -> x509.Certificate:
        return self.chain[0]

    @property
    def root(self) -> x509.Certificate:
        return self.chain[-1]


def ensure_certificate(*, renew: bool = False) -> Identity:
    """The identity that signs now. The built-in one is renewed when it runs out or the lab is renamed."""
    with _keys_folder() as folder:
        if uploaded := _load(folder / _UPLOADED):
            return uploaded
        lab_name = Lab.get().name
        subject = _name(lab_name, "report signing")
        made = _load(folder / _MADE)
        if (
            renew
            or made is None
            or made.certificate.subject != subject
            or made.certificate.not_valid_after_utc < timezone.now() + RENEW_BEFORE
        ):
            authority = _load(folder / _CA) or _store(folder / _CA, _issue(_name(lab_name, "CA"), None))
            made = _store(folder / _MADE, _issue(subject, authority))
        return made


def public_ca_pem() -> bytes:
    """The present CA certificate and then every earlier one, so that one file verifies old reports too."""
    present = ensure_certificate().root
    earlier = _roots(Path(settings.LABSYS_KEYS_DIR))
    return _pem([present, *(root for root in earlier if root != present)])


def install_certificate(bundle: bytes, password: str) -> Identity:
    """Sign with the key in a PKCS#12 file from now on."""
    try:
        key, certificate, others = pkcs12.load_key_and_certificates(bundle, password.encode() or None)
    except (ValueError, UnsupportedAlgorithm):
        raise InputError("The password is wrong, or this is not a PKCS#12 file (.p12 or .pfx).") from None
    if key is None or certificate is None:
        raise InputError("The file must hold both a private key and that key's certificate.")
    if not isinstance(key, Key) or (isinstance(key, rsa.RSAPrivateKey) and key.key_size < LEAST_RSA_BITS):
        raise InputError(f"The key must be an elliptic-curve key, or RSA of {LEAST_RSA_BITS} bits or more.")
    identity = Identity(key, _chain(certificate, others), uploaded=True)
    check_can_sign(identity)
    with _keys_folder() as folder:
        return _store(folder / _UPLOADED, identity)


def remove_uploaded_certificate() -> None:
    with _keys_folder() as folder:
        (folder / _UPLOADED).unlink(missing_ok=True)


def check_can_sign(identity: Identity) -> None:
    for certificate in identity.chain:
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        if not start <= timezone.now() <= end:
            raise InputError(
                f"The certificate {certificate.subject.rfc4514_string()} is valid only from "
                f"{start:%Y-%m-%d} to {end:%Y-%m-%d}. An administrator must upload a current one."
            )
    uses = [each.value for each in identity.certificate.extensions if isinstance(each.value, x509.KeyUsage)]
    if not any(use.digital_signature or use.content_commitment for use in uses):
        raise InputError("The certificate's key usage must include digital signature or non-repudiation.")


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def _chain(certificate: x509.Certificate, others: list[x509.Certificate]) -> tuple[x509.Certificate, ...]:
    chain = [certificate]
    while issuer := next((each for each in others if each not in chain and _issued(each, chain[-1])), None):
        chain.append(issuer)
    return tuple(chain)


def _issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature):
        return False
    return True


def _name(lab_name: str, purpose: str) -> x509.Name:
    # X.509 allows a common name 64 bytes.
    short = lab_name.encode()[:48].decode(errors="ignore")
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"{short} {purpose}")])


def _issue(subject: x509.Name, authority: Identity | None) -> Identity:
    """A signing certificate from the authority or, with none, a new authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    is_ca = authority is None
    issuer_key = authority.key if authority else key
    usage = x509.KeyUsage(
        digital_signature=not is_ca,
        content_commitment=not is_ca,
        key_cert_sign=is_ca,
        crl_sign=is_ca,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    certificate = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(authority.certificate.subject if authority else subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        # A reader whose clock is behind must not find it too new.
        .not_valid_before(timezone.now() - timedelta(days=1))
        .not_valid_after(timezone.now() + (CA_LIFE if is_ca else SIGNER_LIFE))
        .add_extension(x509.BasicConstraints(ca=is_ca, path_length=0 if is_ca else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False
        )
        .sign(issuer_key, hashes.SHA256())
    )
    return Identity(key, (certificate, *(authority.chain if authority else ())))


@contextmanager
def _keys_folder() -> Iterator[Path]:
    """Locked, so that two processes on a first run cannot each make a CA."""
    folder = Path(settings.LABSYS_KEYS_DIR)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (folder / "report.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield folder


def _load(path: Path) -> Identity | None:
    if not path.exists():
        return None
    data = path.read_bytes()
    key = load_pem_private_key(data, None)
    assert isinstance(key, Key)
    return Identity(key, tuple(x509.load_pem_x509_certificates(data)), uploaded=path.name == _UPLOADED)


def _store(path: Path, identity: Identity) -> Identity:
    roots = _roots(path.parent)
    if identity.root not in roots:
        _write_privately(path.parent / _ROOTS, _pem([*roots, identity.root]))
    key = identity.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    _write_privately(path, key + _pem(identity.chain))
    return identity


def _roots(folder: Path) -> list[x509.Certificate]:
    path = folder / _ROOTS
    return x509.load_pem_x509_certificates(path.read_bytes()) if path.exists() else []


def _pem(certificates: Sequence[x509.Certificate]) -> bytes:
    return b"".join(certificate.public_bytes(Encoding.PEM) for certificate in certificates)


def _write_privately(path: Path, data: bytes) -> None:
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)
