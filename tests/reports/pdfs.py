import io

from pypdf import PdfReader


def page_texts(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(io.BytesIO(bytes(pdf))).pages]
