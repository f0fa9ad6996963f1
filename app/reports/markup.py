"""A document as one HTML file. Its text is escaped here and nowhere else."""

from collections.abc import Sequence
from html import escape

from cellbench.app.reports.blocks import (
    FACES,
    FAINT_COLOUR,
    RULE_COLOUR,
    Block,
    Drawing,
    Figures,
    Role,
    Table,
    Text,
    title_lines,
)
from cellbench.app.reports.line_breaks import is_quantity, with_fixed_spaces

_TAGS: dict[Role, str] = {"title": "h1", "heading": "h2", "caption": "h3", "paragraph": "p"}
_STYLE = f"""
body {{ font: 14px 'DejaVu Sans', Verdana, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 900px; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word; }}
h1, h2, h3 {{ break-after: avoid; }}
svg, tr {{ break-inside: avoid; }}
table {{ border-collapse: collapse; margin: 8px 0; width: 100%; }}
td, th {{ border-bottom: 1px solid {RULE_COLOUR}; padding: 3px 14px 3px 0; text-align: left;
  vertical-align: top; }}
th, .whole, .number {{ white-space: nowrap; }}
.number {{ text-align: right; }}
.wide, pre {{ overflow-x: auto; }}
.figures {{ display: grid; grid-template-columns: repeat(4, minmax(0, 1fr)); gap: 12px; }}
.figures p {{ margin: 0; color: {FAINT_COLOUR}; }}
.figures strong {{ display: block; font-size: 1.5em; color: #1c1c1c; }}
@page {{ @bottom-right {{ content: "Page " counter(page) " of " counter(pages); }} }}
@media print {{
  body {{ font-size: 8.5pt; margin: 0 auto; }}
  pre {{ white-space: pre-wrap; }}
  header {{ break-after: page; }}
}}
"""


def as_html(title: str, first_page: Sequence[Block], others: Sequence[Block]) -> str:
    head = f"<header>\n{_blocks(first_page)}\n</header>\n" if first_page else ""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(title)}</title><style>{_STYLE}{_role_styles()}</style></head>\n"
        f"<body>\n{head}{_blocks(others)}\n</body></html>\n"
    )


def _role_styles() -> str:
    return "".join(
        f"{_TAGS.get(role, f'.{role}')} {{ color: {face.colour}; "
        f"font-size: {face.size_pt / FACES['paragraph'].size_pt:.2f}em; "
        f"font-weight: {'bold' if face.bold else 'normal'}; "
        f"{f'background: {face.background}; padding: 8px; ' if face.background else ''}}}\n"
        for role, face in FACES.items()
    )


def _blocks(blocks: Sequence[Block]) -> str:
    return "\n".join(map(_block, blocks))


def _block(block: Block) -> str:
    match block:
        case Text("listing", text):
            return f'<pre class="listing">{escape(text)}</pre>'
        case Text(role, text):
            tag = _TAGS.get(role)
            return (
                f"<{tag}>{_text(text)}</{tag}>" if tag else f'<p class="{role}">{_text(text)}</p>'
            )
        case Table():
            return _table(block)
        case Figures(figures):
            each = (
                f"<p>{_text(name)} <strong>{_text(value)}</strong> {_text(note)}</p>"
                for name, value, note in figures
            )
            return f'<div class="figures">{"".join(each)}</div>'
        case Drawing(svg):
            return f"<div>{svg}</div>"


def _table(table: Table) -> str:
    are_numbers = table.are_numbers

    def cell(column: int, text: str, is_title: bool) -> str:
        tag = "th" if is_title or table.is_name(column) else "td"
        kind = "number" if are_numbers[column] else "whole" if is_quantity(text) else ""
        return f"<{tag}{kind and f' class={kind}'}>{_text(text)}</{tag}>"

    def row(texts: Sequence[str], is_title: bool = False) -> str:
        return f"<tr>{''.join(cell(at, text, is_title) for at, text in enumerate(texts))}</tr>\n"

    titles = [title_lines(title) for title in table.header]
    head = f"<thead>{row(titles, is_title=True)}</thead>" if titles else ""
    return f'<div class="wide"><table>{head}{"".join(map(row, table.rows))}</table></div>'


def _text(text: str) -> str:
    return escape(with_fixed_spaces(text)).replace("\n", "<br>")
