"""A document on numbered A4 pages. Lengths are points."""

from collections.abc import Iterator, Sequence

from cellbench.app.reports.blocks import Block
from cellbench.app.reports.typesetting import Canvas, Strip, Typesetter

_MARGIN = 45.0
_WIDTH, _HEIGHT = 595 - 2 * _MARGIN, 842 - 2 * _MARGIN - 10
_FOOTER_TOP = _MARGIN + _HEIGHT + 14
_SHRINK = 0.96


def print_pages(
    canvas: Canvas, title: str, first_page: Sequence[Block], others: Sequence[Block]
) -> None:
    """`first_page` gets one page to itself, in smaller type if it must."""
    setter = Typesetter(canvas, _WIDTH)
    pages = [_fitted(canvas, first_page)] if first_page else []
    pages += [(strips, 1.0) for strips in _paginated(setter.strips(others))]
    for number, (strips, zoom) in enumerate(pages, 1):
        if number > 1:
            canvas.turn_page()
        canvas.zoom(zoom)
        top = _MARGIN / zoom - strips[0].space_above
        for strip in strips:
            strip.draw(_MARGIN / zoom, top + strip.space_above)
            top += strip.space_above + strip.height
        canvas.zoom(1.0)
        setter.footer(title, f"Page {number} of {len(pages)}").draw(_MARGIN, _FOOTER_TOP)


def _fitted(canvas: Canvas, blocks: Sequence[Block]) -> tuple[list[Strip], float]:
    zoom = 1.0
    while zoom * _height(strips := Typesetter(canvas, _WIDTH / zoom).strips(blocks)) > _HEIGHT:
        zoom *= _SHRINK
    return strips, zoom


def _paginated(strips: Sequence[Strip]) -> Iterator[list[Strip]]:
    page: list[Strip] = []
    for held in _held_together(strips):
        for at, strip in enumerate(held):
            # What is held together begins a page if it does not fit, and is parted only if it
            # is taller than one.
            if page and _height(page + ([strip] if at else held)) > _HEIGHT:
                yield page
                page = [strip.header] if strip.header else []
            page.append(strip)
    if page:
        yield page


def _held_together(strips: Sequence[Strip]) -> Iterator[list[Strip]]:
    held = []
    for strip in strips:
        held.append(strip)
        if not strip.holds_next or strip is strips[-1]:
            yield held
            held = []


def _height(strips: Sequence[Strip]) -> float:
    return sum(strip.space_above + strip.height for strip in strips) - strips[0].space_above
