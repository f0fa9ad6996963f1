"""How a document falls on its pages."""

import re
import subprocess
import sys

import pytest
from pypdf import PdfReader

from cellbench.app.reports.chart import line_chart
from cellbench.app.reports.document import Document
from cellbench.app.reports.line_breaks import wrapped
from tests.support.printed import page_lines, page_texts

QUANTITIES = (
    "−1,234.567 mΩ",
    "1.2e-05 m²/s",
    "± 0.040 Ah",
    "-20 °C",
    "148.2 mAh/g",
    "95 %",
    "3 h 05 min",
    "2d 1:02:03",
    "2026-03-04 05:06 UTC",
)


@pytest.fixture
def written(qapp, tmp_path):
    def write(document):
        document.write(tmp_path / "d.pdf")
        return tmp_path / "d.pdf"

    return write


def lowest_text_pt(page):
    heights = []

    def note(text, matrix, text_matrix, *_):
        if text.strip():
            heights.append(text_matrix[5] * matrix[3] + matrix[5])

    page.extract_text(visitor_text=note)
    return min(heights)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_a_quantity_is_whole_on_a_line_of_any_width_that_holds_it(quantity):
    text = f"it was ({quantity}), and a_name_that_is_longer_than_the_line={quantity} too"
    for room in range(len(quantity), len(text)):
        lines = wrapped(text, room, len)
        assert sum(line.count(quantity) for line in lines) == 2, lines
        assert max(map(len, lines)) <= room
        assert "".join(lines).replace(" ", "") == text.replace(" ", "")


def test_a_browser_gets_no_place_to_break_a_quantity():
    document = Document("")
    document.paragraph("cell 3 of 8 gave −2.5 mAh")
    assert "cell 3 of 8 gave −2.5\N{NO-BREAK SPACE}mAh" in document.html()


def test_a_table_too_wide_for_the_page_is_set_in_parts_with_its_numbers_whole(written):
    document = Document("Wide")
    values = [f"−{n},234.567 mΩ" for n in range(10, 40)]
    document.table(["Cell", *(f"r{n}" for n in range(30))], [["A-17", *values]])
    lines = page_lines(written(document))[0]
    rows = [line for line in lines if "mΩ" in line]
    assert len(rows) > 1 and all(row.startswith("A-17") for row in rows)
    assert re.findall(r"−\d+,234\.567 mΩ", "\n".join(rows)) == values


def test_no_heading_ends_a_page_and_each_page_is_numbered(written):
    document = Document("The title")
    for count in range(1, 30):
        document.heading(f"Heading {count}")
        document.paragraph("It leads on.")
        if count % 3:
            document.table(["Column"], [[f"row {n}"] for n in range(count)])
        else:
            document.chart(line_chart("Its axis", "y", {"": ([0, 1], [0, 1])}))
    pages = page_lines(written(document))
    assert len(pages) > 8
    for number, lines in enumerate(pages, 1):
        assert lines[-1] == f"The title Page {number} of {len(pages)}"
        assert not lines[-2].startswith(("Heading", "It leads on", "Column"))
        assert not lines[0].startswith("row")


def test_page_one_holds_all_that_it_is_given_and_nothing_else(written):
    document = Document("Full")
    document.table(["n"], [[f"row {n}."] for n in range(90)])
    document.end_first_page()
    document.paragraph("The rest.")
    first, second = page_texts(path := written(document))
    assert len(re.findall(r"row \d+\.", first)) == 90 and second.startswith("The rest.")
    assert lowest_text_pt(PdfReader(path).pages[0]) > 20


def test_a_cell_or_a_word_larger_than_a_page_loses_nothing(written):
    document = Document("Long")
    document.table(["a", "b"], [["x" * 500, "word\n" * 200]])
    text = "".join(page_texts(path := written(document)))
    assert (text.count("x"), text.count("word")) == (500, 200)
    assert min(map(lowest_text_pt, PdfReader(path).pages)) > 20


def test_a_name_with_a_control_character_does_not_blank_its_chart(written):
    document = Document("")
    document.chart(line_chart("Its axis", "y", {"a\x07<b>": ([0], [0]), "c": ([1], [1])}))
    assert all(part in page_texts(written(document))[0] for part in ("Its axis", "a <b>"))


@pytest.mark.slow
def test_printing_from_a_plain_thread_makes_qt_say_nothing(tmp_path):
    script = """
import sys, threading
from pathlib import Path
from PySide6.QtWidgets import QApplication
from cellbench.app.reports.document import Document
application = QApplication(["test", "-platform", "offscreen"])
document = Document("Quiet")
document.table(["n"], [[n] for n in range(200)])
thread = threading.Thread(target=document.write, args=[Path(sys.argv[1])])
thread.start()
thread.join()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "d.pdf"], capture_output=True, check=True
    )
    assert done.stderr == b"" and "199" in page_texts(tmp_path / "d.pdf")[-1]
