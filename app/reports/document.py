"""A document of headings, tables and charts, written as one HTML file or as a PDF."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

from cellbench.app.reports.wording import MISSING, shown
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import replacing, write_text

# Qt takes seconds to lay out a few thousand rows, and nobody reads them on paper.
MAX_TABLE_ROWS = 200

# Kept to what Qt's rich text also understands, since that lays out the PDF.
_STYLE = """
body { font-family: 'DejaVu Sans', Verdana, sans-serif; color: #1c1c1c; background: #fff; }
h1, h2 { color: #0b4f7c; }
h2 { margin-top: 22px; }
table { border-collapse: collapse; margin-top: 6px; }
td, th { border-bottom: 1px solid #d4d4d4; padding: 3px 10px 3px 0; text-align: left; }
.lead { font-size: x-large; font-weight: bold; }
.title { white-space: nowrap; }
pre { white-space: pre-wrap; background: #f3f4f6; font-family: 'DejaVu Sans Mono', monospace; }
.banner { background: #fde8c8; font-weight: bold; }
"""
_SCREEN_STYLE = """
body { max-width: 900px; margin: 2em auto; padding: 0 1em; font-size: 14px; }
td { overflow-wrap: anywhere; vertical-align: top; }
pre, .banner { padding: 8px; }
"""


@dataclass(frozen=True)
class _Chart:
    svg: str


class Document:
    """Everything handed to it is plain text, and is escaped here and nowhere else."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._parts: list[str | _Chart] = [f"<h1>{escape(title)}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._parts.append(f"<p>{escape(text)}</p>")

    def lead(self, text: str) -> None:
        self._parts.append(f'<p class="lead">{escape(text)}</p>')

    def banner(self, text: str) -> None:
        self._parts.append(f'<p class="banner">{escape(text)}</p>')

    def listing(self, text: str) -> None:
        self._parts.append(f"<pre>{escape(text.strip())}</pre>")

    def chart(self, svg: str) -> None:
        self._parts.append(_Chart(svg))

    def facts(self, facts: Mapping[str, object]) -> None:
        """Names and values. Those that are empty or unknown are left out."""
        rows = (
            f"<tr><th>{escape(name)}</th>{_cells([value])}</tr>"
            for name, value in facts.items()
            if shown(value) not in ("", MISSING)
        )
        self._parts.append(f"<table>{''.join(rows)}</table>")

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[object]], whole: str = ""
    ) -> None:
        """A long one keeps its two ends. `whole` then says where all of it is to be had."""
        half, left_out = MAX_TABLE_ROWS // 2, len(rows) - MAX_TABLE_ROWS
        kept = [*rows[:half], ["…"] * len(header), *rows[-half:]] if left_out > 0 else rows
        if left_out > 0:
            ends = f"These are the first {half} and the last {half} of {len(rows):,} rows."
            self.paragraph(f"{ends} {whole}".strip())
        body = "".join(f"<tr>{_cells(row)}</tr>" for row in kept)
        # Qt would break a long title within a word.
        lines = (escape(title).replace(" / ", "<br>/ ", 1) for title in header)
        titles = "".join(f'<th class="title">{text}</th>' for text in lines)
        self._parts.append(f'<table width="100%"><thead><tr>{titles}</tr></thead>{body}</table>')

    def html(self, embed: Callable[[str], str] = str, extra_style: str = _SCREEN_STYLE) -> str:
        """`embed` turns a chart's SVG into the markup that shows it."""
        body = (
            f"<p>{embed(part.svg)}</p>" if isinstance(part, _Chart) else part
            for part in self._parts
        )
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            f"<title>{escape(self.title)}</title><style>{_STYLE}{extra_style}</style></head>\n"
            "<body>\n" + "\n".join(body) + "\n</body></html>\n"
        )

    def write(self, path: Path) -> None:
        if not is_pdf(path):
            write_text(path, self.html())
            return
        from cellbench.app.gui.pdf import print_to_pdf

        with replacing(path) as scratch:
            print_to_pdf(self.title, self.html, scratch)


def is_pdf(path: Path) -> bool:
    """Whether the name asks for PDF and not HTML. Any other ending is refused."""
    if path.suffix.lower() not in (".pdf", ".html", ".htm"):
        raise InputError(f"{path}: the name must end in .pdf or .html.")
    return path.suffix.lower() == ".pdf"


def _cells(values: Iterable[object]) -> str:
    return "".join(f"<td>{escape(shown(value))}</td>" for value in values)
