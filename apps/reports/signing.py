"""Puts a visible PAdES signature on a PDF."""

import io
import tempfile

from asn1crypto import keys, x509
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, signers
from pyhanko.stamp import StaticStampStyle
from pyhanko_certvalidator.registry import SimpleCertificateStore

from apps.reports.certificates import Identity, check_can_sign
from apps.reports.typesetting import Place, typeset
from apps.reports.verification import verify_pdf
from apps.traces.errors import InputError

FIELD = "Approval"


def sign_pdf(pdf: bytes, identity: Identity, place: Place, *, name: str, when: str, reason: str) -> bytes:
    check_can_sign(identity)
    chain = [x509.Certificate.load(each.public_bytes(Encoding.DER)) for each in identity.chain]
    key = identity.key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
    signer = signers.SimpleSigner(
        chain[0], keys.PrivateKeyInfo.load(key), SimpleCertificateStore.from_certs(chain[1:])
    )
    metadata = signers.PdfSignatureMetadata(
        field_name=FIELD, name=name, reason=reason, subfilter=fields.SigSeedSubFilter.PADES
    )
    left, bottom, right, top = (round(edge) for edge in place.box)
    # pyHanko's own text stamp has Latin letters only, and a signatory's name can be in any script.
    with tempfile.NamedTemporaryFile(suffix=".pdf") as stamp:
        stamp.write(typeset("reports/pdf/stamp.html", {"name": name, "when": when}).pdf)
        stamp.flush()
        output = io.BytesIO()
        signers.PdfSigner(
            metadata,
            signer,
            stamp_style=StaticStampStyle.from_pdf_file(stamp.name, border_width=0),
            new_field_spec=fields.SigFieldSpec(FIELD, on_page=place.page, box=(left, bottom, right, top)),
        ).sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf)), output=output)
    # An issued report cannot be mended, so it first passes the check that the customer will make.
    check = verify_pdf(output.getvalue(), chain[-1:], "the signed report")
    if not check.valid:
        raise InputError(
            f"The lab's certificate gives a signature that is refused: {' '.join(check.problems)}"
        )
    return output.getvalue()
