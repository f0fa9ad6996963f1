"""The text on a PDF's pages."""

from pypdf import PdfReader


def page_lines(path, most=None):
    """For each page its lines, with single spaces. Each page takes pypdf a while."""
    return [
        [" ".join(line.split()) for line in page.extract_text().splitlines()]
        for page in PdfReader(path).pages[:most]
    ]


def page_texts(path, most=None):
    return [" ".join(lines) for lines in page_lines(path, most)]
