"""Puts the particulars of issue and a visible PAdES signature on a PDF."""

import io
from collections.abc import Mapping
from dataclasses import asdict, dataclass

import httpx
from asn1crypto import keys, tsp, x509
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.sign import fields, signers
from pyhanko.sign.timestamps import TimeStamper, TimestampRequestError
from pyhanko_certvalidator.registry import SimpleCertificateStore

from apps.reports.certificates import Identity, check_can_sign
from apps.reports.stamps import lay_over, stamp_styles
from apps.reports.typesetting import Place, typeset
from apps.reports.verification import verify_pdf
from apps.traces.errors import InputError

FIELD = "Approval"
TIMESTAMP_PATIENCE_S = 15


@dataclass(frozen=True)
class Approval:
    issued_on: str
    reviewer: str
    reviewed_at: str
    signatory: str
    signed_at: str
    reason: str


class _TimeStampService(TimeStamper):
    """RFC 3161 over HTTP."""

    def __init__(self, url: str) -> None:
        super().__init__()
        self._url = url

    async def async_request_tsa_response(self, req: tsp.TimeStampReq) -> tsp.TimeStampResp:
        headers = {"Content-Type": "application/timestamp-query"}
        try:
            reply = httpx.post(self._url, content=req.dump(), headers=headers, timeout=TIMESTAMP_PATIENCE_S)
            response = tsp.TimeStampResp.load(reply.raise_for_status().content)
            # Parsing is lazy, so reading it is what finds damage.
            _ = response.native
        except httpx.HTTPStatusError as error:
            raise TimestampRequestError(f"it answered HTTP {error.response.status_code}") from None
        except (httpx.HTTPError, httpx.InvalidURL):
            raise TimestampRequestError("it could not be reached") from None
        except (ValueError, TypeError):
            raise TimestampRequestError("its answer is not a time stamp") from None
        return response


def sign_pdf(
    pdf: bytes, identity: Identity, places: Mapping[str, Place], approval: Approval, timestamp_url: str = ""
) -> bytes:
    check_can_sign(identity)
    chain = [x509.Certificate.load(each.public_bytes(Encoding.DER)) for each in identity.chain]
    key = identity.key.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
    signer = signers.SimpleSigner(
        chain[0], keys.PrivateKeyInfo.load(key), SimpleCertificateStore.from_certs(chain[1:])
    )
    metadata = signers.PdfSignatureMetadata(
        field_name=FIELD,
        name=approval.signatory,
        reason=approval.reason,
        subfilter=fields.SigSeedSubFilter.PADES,
    )
    place = places["signature"]
    left, bottom, right, top = map(round, place.box)
    writer, output = IncrementalPdfFileWriter(io.BytesIO(pdf)), io.BytesIO()
    with stamp_styles(typeset("reports/pdf/stamp.html", asdict(approval))) as [issue, signature]:
        lay_over(writer, issue, [places["issue"]])
        try:
            signers.PdfSigner(
                metadata,
                signer,
                timestamper=_TimeStampService(timestamp_url) if timestamp_url else None,
                stamp_style=signature,
                new_field_spec=fields.SigFieldSpec(FIELD, on_page=place.page, box=(left, bottom, right, top)),
            ).sign_pdf(writer, output=output)
        except TimestampRequestError as error:
            raise InputError(f"The time-stamp service failed, so nothing was signed: {error}.") from None
    # An issued report cannot be mended, so it first passes the check that the customer will make.
    check = verify_pdf(output.getvalue(), chain[-1:], "the signed report")
    if not check.valid:
        raise InputError(f"The signature would be refused, so nothing was signed. {' '.join(check.problems)}")
    return output.getvalue()
