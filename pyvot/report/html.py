"""Blocks as one self-contained page. Every piece of text passes through `escape`."""

import base64
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from pyvot.report import charts
from pyvot.report.findings import Block, Findings
from pyvot.report.latex import is_numeric

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def render_page(title: str, opening: Sequence[Block], sections: Sequence[Findings]) -> str:
    style = Path(__file__).with_name("style.css").read_text("utf-8")
    links = "".join(f'<a href="#s{i}">{escape(s.title)}</a>' for i, s in enumerate(sections))
    parts = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>\n<style>\n{style}</style>\n</head>\n<body>",
        f"<h1>{escape(title)}</h1>\n<nav>{links}</nav>",
        *map(_render, opening),
    ]
    for index, section in enumerate(sections):
        parts.append(f'<section id="s{index}">\n<h2>{escape(section.title)}</h2>')
        parts += [*map(_render, section.blocks), "</section>"]
    return "\n".join([*parts, "</body>\n</html>\n"])


def render_blocks(blocks: Sequence[Block]) -> str:
    """Tables and text for a notebook, which has a style of its own."""
    return "\n".join(map(_render, blocks))


def _render(block: Block) -> str:
    kind, text, title = block.kind, escape(block.text), escape(block.title)
    note = f'<p class="note">{escape(block.note)}</p>' if block.note else ""
    if kind == "table":
        name = f' id="{escape(block.name)}"' if block.name else ""
        content = f'<div class="scroll"><table{name}>' + "\n".join(_table(block)) + "</table></div>"
    elif kind in ("forest", "bars"):
        content = "\n".join(charts.forest(block) if kind == "forest" else charts.bars(block.marks))
    elif kind == "panel":
        parts = "\n".join(map(_render, block.parts))
        summary = f"<summary><b>{title}</b>: {text}</summary>"
        return (
            f'<details class="panel"{" open" * block.is_open}>{summary}<div>{parts}</div></details>'
        )
    elif kind == "figure":
        image = base64.b64encode(Path(block.path).read_bytes()).decode()
        content = f'<img alt="{title}" src="data:image/png;base64,{image}">'
    elif kind == "term":
        return f'<p class="term"><b>{title}</b> <span>{text}</span></p>'
    elif kind == "details":
        return f"<details><summary>{title}</summary><pre>{text}</pre></details>"
    else:
        return f"<h3>{text}</h3>" if kind == "heading" else f'<p class="{kind}">{text}</p>'
    return f"<figure><figcaption>{title}</figcaption>{content}{note}</figure>"


def _table(table: Block) -> Iterator[str]:
    styles = ["number" if is_numeric(table, i) else "" for i in range(len(table.columns))]

    def row(tag: str, cells: Sequence[str]) -> str:
        classes = (c if c in ("better", "worse") else s for c, s in zip(cells, styles, strict=True))
        pairs = zip(classes, map(escape, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{s}">{c}</{tag}>' for s, c in pairs) + "</tr>"

    yield f"<thead>{row('th', table.columns)}</thead><tbody>"
    yield from (row("td", cells) for cells in table.rows)
    yield "</tbody>"
