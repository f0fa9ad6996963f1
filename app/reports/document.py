"""A document of headings, tables and charts, written as one HTML file or as a PDF."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path

from cellbench.app.reports.blocks import Block, Drawing, Figure, Figures, Role, Table, Text
from cellbench.app.reports.line_breaks import wrapped
from cellbench.app.reports.markup import as_html
from cellbench.app.reports.pages import print_pages
from cellbench.app.reports.wording import MISSING, shown
from cellbench.estimation.core.errors import InputError
from cellbench.estimation.core.text import replacing, write_text

# Nobody reads more on paper.
MAX_TABLE_ROWS = 200
NOT_KNOWN = "not known"


class Document:
    """Everything handed to it is plain text, and stays that."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._first_page: list[Block] = []
        self._blocks: list[Block] = [Text("title", title)]

    def end_first_page(self) -> None:
        """All that came so far stands on page one, and nothing else does."""
        self._first_page, self._blocks = self._blocks, []

    def heading(self, text: str) -> None:
        self._text("heading", text)

    def caption(self, text: str) -> None:
        """It stays on the page of the chart or table that follows."""
        self._text("caption", text)

    def paragraph(self, text: str) -> None:
        self._text("paragraph", text)

    def verdict(self, text: str, passed: bool | None) -> None:
        self._text("undecided" if passed is None else "pass" if passed else "fail", text)

    def banner(self, text: str) -> None:
        self._text("banner", text)

    def listing(self, text: str) -> None:
        self._text("listing", text.strip())

    def chart(self, svg: str) -> None:
        self._blocks.append(Drawing(svg))

    def figures(self, figures: Sequence[Figure]) -> None:
        if figures:
            self._blocks.append(Figures(figures))

    def facts(self, *sides: Mapping[str, object]) -> None:
        """Names and values, side by side. Those that are empty or missing are left out."""
        pairs = (
            [
                (name, text)
                for name, value in side.items()
                if (text := shown(value)) not in ("", MISSING)
            ]
            for side in sides
        )
        if rows := [sum(row, ()) for row in zip_longest(*pairs, fillvalue=("", ""))]:
            self._blocks.append(Table((), rows))

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[object]], whole: str = ""
    ) -> None:
        """A long one keeps its two ends. `whole` then says where all of it is to be had."""
        if len(rows) > MAX_TABLE_ROWS:
            half = MAX_TABLE_ROWS // 2
            ends = f"These are the first {half} and the last {half} of {len(rows):,} rows."
            self.paragraph(f"{ends} {whole}".strip())
            rows = [*rows[:half], ["…"] * len(header), *rows[-half:]]
        self.whole_table(header, rows)

    def whole_table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        if header and rows:
            self._blocks.append(Table(header, [list(map(shown, row)) for row in rows]))

    def html(self) -> str:
        return as_html(self.title, self._first_page, self._blocks)

    def write(self, path: Path) -> None:
        if not is_pdf(path):
            write_text(path, self.html())
            return
        from cellbench.app.gui.pdf import pdf_canvas

        with replacing(path) as scratch, pdf_canvas(self.title, scratch) as canvas:
            print_pages(canvas, self.title, self._first_page, self._blocks)

    def _text(self, role: Role, text: str) -> None:
        if text:
            self._blocks.append(Text(role, text))


def is_pdf(path: Path) -> bool:
    """Whether the name asks for PDF and not HTML. Any other ending is refused."""
    if path.suffix.lower() not in (".pdf", ".html", ".htm"):
        raise InputError(f"{path}: the name must end in .pdf or .html.")
    return path.suffix.lower() == ".pdf"


def shortened(text: str, most: int = 200) -> str:
    """On one line and cut after a word, so that no text crowds the others off page one."""
    line = " ".join(text.split())
    return line if len(line) <= most else f"{wrapped(line[: 2 * most], most, len)[0]} …"
