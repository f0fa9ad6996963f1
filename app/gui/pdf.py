"""Printing a document to PDF. It needs Qt but no display, and may run in a worker thread."""

import sys
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QByteArray, QMarginsF, QSizeF, QUrl
from PySide6.QtGui import QFont, QImage, QPageLayout, QPageSize, QPainter, QPdfWriter, QTextDocument
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

_DOTS_PER_INCH = 96
_CHART_OVERSAMPLING = 3


def print_to_pdf(title: str, html: Callable[[Callable[[str], str], str], str], path: Path) -> None:
    """`html` is given a function that embeds an SVG chart, and any further style."""
    if QApplication.instance() is None:
        QApplication(
            ["cellbench", *([] if sys.platform == "win32" else ["-platform", "offscreen"])]
        )
    writer = QPdfWriter(str(path))
    writer.setTitle(title)
    writer.setCreator("Cellbench")
    writer.setResolution(_DOTS_PER_INCH)
    writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
    writer.setPageMargins(QMarginsF(16, 16, 16, 16), QPageLayout.Unit.Millimeter)
    document = QTextDocument()
    document.documentLayout().setPaintDevice(writer)
    document.setDefaultFont(QFont("DejaVu Sans", 8))
    document.setPageSize(QSizeF(writer.width(), writer.height()))
    charts: dict[str, QImage] = {}

    def embed(svg: str) -> str:
        name = f"chart{len(charts)}"
        charts[name] = image = _rendered(svg)
        width = writer.width() - 12
        return (
            f'<img src="{name}" width="{width}" height="{width * image.height() // image.width()}">'
        )

    markup = html(embed, "")
    for name, image in charts.items():
        document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
    document.setHtml(markup)
    document.print_(writer)


def _rendered(svg: str) -> QImage:
    renderer = QSvgRenderer(QByteArray(svg.encode()))
    image = QImage(renderer.defaultSize() * _CHART_OVERSAMPLING, QImage.Format.Format_RGB32)
    image.fill("white")
    with QPainter(image) as painter:
        renderer.render(painter)
    return image
