"""Checks a report's signature offline. `labsys verify` runs this, so it must not import Django."""

import io
import logging
from dataclasses import dataclass
from datetime import datetime

from asn1crypto import cms, pem, x509
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.validation import KeyUsageConstraints, validate_pdf_signature
from pyhanko.sign.validation.pdf_embedded import EmbeddedPdfSignature
from pyhanko.sign.validation.status import SignatureCoverageLevel
from pyhanko_certvalidator import ValidationContext

from apps.traces.errors import InputError

# These log a traceback for every untrusted or damaged file, which for us is an answer and not an error.
for _name in ("pyhanko.sign.validation", "pyhanko.pdf_utils", "pyhanko_certvalidator"):
    logging.getLogger(_name).setLevel(logging.CRITICAL)

_SIGNING_USES = KeyUsageConstraints(key_usage={"digital_signature", "non_repudiation"})


@dataclass(frozen=True)
class Verification:
    """What a PDF's signature says. The names in it mean something only if it is `valid`."""

    problems: tuple[str, ...]
    whole: bool = False
    trusted: bool = False
    signed_by: str | None = None
    signed_at: datetime | None = None
    reason: str | None = None
    certificate: str | None = None
    # From an RFC 3161 service. It is proof only if that service's CA is trusted too.
    timestamp: datetime | None = None
    timestamp_trusted: bool = False

    @property
    def valid(self) -> bool:
        return self.whole and self.trusted and not self.problems


def read_trust(data: bytes, name: str) -> list[x509.Certificate]:
    """Every certificate in a PEM file, or the one in a DER file."""
    try:
        blocks = pem.unarmor(data, multiple=True) if pem.detect(data) else [("CERTIFICATE", {}, data)]
        roots = [x509.Certificate.load(der) for kind, _, der in blocks if kind == "CERTIFICATE"]
        # Parsing is lazy, so reading a field is what finds damage.
        readable = [root for root in roots if root.subject.native and root.public_key.native]
    except (ValueError, TypeError, KeyError):
        readable = []
    if not readable:
        raise InputError(f"{name}: holds no readable certificate. Use the lab's CA file, lab-ca.pem.")
    return readable


def verify_pdf(data: bytes, roots: list[x509.Certificate], name: str) -> Verification:
    if b"%PDF-" not in data[:1024] and b"/ByteRange" not in data:
        raise InputError(f"{name}: not a PDF file.")
    try:
        signatures = PdfFileReader(io.BytesIO(data)).embedded_signatures
        if not signatures:
            return Verification(("The PDF is not signed.",))
        return _check(signatures[0], data, roots)
    except Exception:  # noqa: BLE001 - a changed byte can break the PDF or ASN.1 parsers in any way
        return Verification(("The PDF or its signature is damaged, so it is not the file that was signed.",))


def _check(signature: EmbeddedPdfSignature, data: bytes, roots: list[x509.Certificate]) -> Verification:
    signed_at = signature.self_reported_timestamp
    # Judging the certificate as of the signing keeps a report valid after its certificate has run out.
    context = ValidationContext(trust_roots=roots, moment=signed_at, allow_fetching=False)
    status = validate_pdf_signature(signature, context, key_usage_settings=_SIGNING_USES, skip_diff=True)
    unchanged = status.intact and status.valid and _only_signature_in_gap(signature, data)
    covers_all = status.coverage == SignatureCoverageLevel.ENTIRE_FILE
    problems = []
    if not unchanged:
        problems.append("The content was changed after it was signed.")
    elif not covers_all:
        problems.append("Something was added to the file after it was signed.")
    if status.intact and status.valid and not status.trusted:
        problems.append("The signing certificate does not come from the CA that you trust, or was not valid.")
    stamp = status.timestamp_validity
    if stamp and not (stamp.intact and stamp.valid):
        problems.append("The time stamp is damaged, or belongs to another signature.")
    # Not `bottom_line`, which would refuse a report for a time-stamp service that the reader does not know.
    if not problems and not status.seed_value_ok:
        problems.append("The signature does not meet its own conditions.")
    fields = signature.sig_object
    return Verification(
        tuple(problems),
        whole=unchanged and covers_all,
        trusted=status.trusted,
        signed_by=str(fields["/Name"]) if "/Name" in fields else None,
        signed_at=signed_at,
        reason=str(fields["/Reason"]) if "/Reason" in fields else None,
        certificate=status.signing_cert.subject.human_friendly,
        timestamp=stamp.timestamp if stamp else None,
        timestamp_trusted=bool(stamp and stamp.trusted),
    )


def _only_signature_in_gap(signature: EmbeddedPdfSignature, data: bytes) -> bool:
    """No digest covers the space kept for the signature, so what it leaves over must still be zeros."""
    _, start, end, _ = signature.byte_range
    encoded = cms.ContentInfo.load(bytes(signature.pkcs7_content)).dump().hex().encode()
    return data[start + 1 : end - 1] in {
        digits.ljust(end - start - 2, b"0") for digits in (encoded, encoded.upper())
    }
