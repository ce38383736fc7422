"""Self-contained HTML pages, from the parts in tools/pages."""

from __future__ import annotations

import base64
import html
import json
from collections.abc import Collection, Sequence
from pathlib import Path
from string import Template

from .. import ROOT
from ..base.text import visible


def part(name: str) -> str:
    return (ROOT / "tools/pages" / name).read_text("utf-8")


def escape(text: str) -> str:
    return html.escape(visible(text))


def page(title: str, body: str) -> str:
    """`body` is HTML."""
    return Template(part("page.html")).substitute(
        title=escape(title), style=part("style.css"), body=body
    )


def data_script(name: str, data: object) -> str:
    """With no "<" in it, no user's text can end the script element."""
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script id="{name}" type="application/json">{text}</script>\n'


def scripts(*names: str) -> str:
    return "".join(f"<script>\n{part(name)}</script>\n" for name in names)


def html_table(
    rows: Sequence[Sequence[str]], left: Collection[int], marked: Collection[int] = ()
) -> str:
    """The first row is the heading. `left` has the columns of text, and `marked` failed rows."""

    def line(index: int, row: Sequence[str]) -> str:
        tag = "td" if index else "th"
        cells = (
            f'<{tag} class="{"text" if i in left else "number"}">{escape(cell)}</{tag}>'
            for i, cell in enumerate(row)
        )
        return ('<tr class="failed">' if index in marked else "<tr>") + "".join(cells) + "</tr>"

    return "<table>\n" + "\n".join(line(*row) for row in enumerate(rows)) + "\n</table>"


def embedded_figure(svg: Path, caption: str) -> str:
    data = base64.b64encode(svg.read_bytes()).decode()
    return (
        f'<p>{escape(caption)}</p>\n<img alt="{escape(caption)}"'
        f' src="data:image/svg+xml;base64,{data}">'
    )
