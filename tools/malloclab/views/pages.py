"""Self-contained HTML pages, from the kit in tools/pages: page.html, style.css and kit.js.

Every function here takes plain text and returns HTML, unless it says otherwise.
"""

from __future__ import annotations

import base64
import html
import json
import os
import re
import zlib
from collections.abc import Collection, Sequence
from pathlib import Path
from string import Template
from typing import NamedTuple, Union
from urllib.parse import quote

from .. import ROOT
from ..base.text import visible
from ..running.driver import Json

# A course site or a mail server takes a page of this size, and a browser opens it at once.
PAGE_BYTES_MAX = 10_000_000

# Data beyond this size is compressed, and the page then takes a moment to open.
PLAIN_BYTES_MAX = 1_000_000

# A table's cell with a longer word may break inside it.
WORD_MAX = 28


class Cell(NamedTuple):
    """A table's cell that is more than its text."""

    text: str
    link: str = ""  # a file's path from the page's folder
    style: str = ""  # faint, good or bad
    is_prose: bool = False  # `this` is code; a name keeps its backticks


Row = Sequence[Union[str, Cell]]


def part(name: str) -> str:
    return (ROOT / "tools/pages" / name).read_text("utf-8")


def escape(text: str) -> str:
    return html.escape(visible(text))


def prose(text: str) -> str:
    """With `this` as code. Lines stay apart."""
    return "\n".join(
        re.sub("`([^`]+)`", r"<code>\1</code>", escape(line)) for line in text.split("\n")
    )


def paragraph(text: str, style: str = "") -> str:
    """`style` may be caption, notice or error."""
    return (f'<p class="{style}">' if style else "<p>") + prose(text) + "</p>"


def section(title: str, *parts: str) -> str:
    """`parts` are HTML."""
    return "\n".join([f"<h2>{escape(title)}</h2>", *parts])


def link(text: str, path: str) -> str:
    """To a file, by its path from the page's folder. No file's name can make it a script."""
    return f'<a href="{quote(os.fsencode(path))}">{escape(text)}</a>'


def page(title: str, body: str) -> str:
    """`body` is HTML."""
    return Template(part("page.html")).substitute(
        title=escape(title), style=part("style.css"), kit=script("kit"), body=body
    )


def player_part(data: Json) -> str:
    """The end of a page that has a viewer, a stepper or both: their data, and the player."""
    if not data:
        return ""
    held = ", ".join(file["name"] for file in data.get("files", ()) if "lines" in file)
    notice = f"This page contains the source of {held}. Use `--no-source` for a page to share."
    # With no "<" in it, no user's text can end the script element.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    if len(text) > PLAIN_BYTES_MAX:
        text = base64.b64encode(zlib.compress(text.encode())).decode()
    return (
        (paragraph(notice, "caption") if held else "")
        + f'<script id="data" type="text/plain">{text}</script>\n'
        + script("heap_map", "pane", "viewer", "words", "stepper", "player")
    )


def script(*names: str) -> str:
    return "\n".join(['<script>"use strict";', *(part(f"{n}.js") for n in names), "</script>\n"])


def styles(name: str) -> str:
    return f"<style>\n{part(name)}</style>\n"


def table_cell(tag: str, cell: str | Cell, is_text: bool) -> str:
    text, path, style, is_prose = Cell(cell) if isinstance(cell, str) else cell
    content = link(text, path) if path else prose(text) if is_prose else escape(text)
    if not (path or is_prose):  # a SPEC may break after a folder, or before a knob
        content = re.sub(r":(?=[A-Z_]+=)|(?<=\w{3})/(?=[\w.-]{3})", r"\g<0><wbr>", content)
    is_long = any(len(word) > WORD_MAX for word in re.split(r"[\s:/]", text))
    classes = ["text" if is_text else "number", "long" if is_long else "", style]
    return f'<{tag} class="{" ".join(filter(None, classes))}">{content}</{tag}>'


def html_table(
    rows: Sequence[Row],
    left: Collection[int],
    marked: Collection[int] = (),
    sort: str = "",
    totals: int = 0,
) -> str:
    """The first row is the heading. `left` has the columns of text, and `marked` failed rows.

    With a name in `sort`, the reader can sort it. The last `totals` rows stay at the bottom.
    """

    def line(index: int, row: Row) -> str:
        cells = (table_cell("td" if index else "th", c, i in left) for i, c in enumerate(row))
        return ('<tr class="failed">' if index in marked else "<tr>") + "".join(cells) + "</tr>\n"

    head, *lines = (line(*row) for row in enumerate(rows))
    body, foot = lines[: len(lines) - totals], lines[len(lines) - totals :]
    opening = f'<table data-sort="{sort}">' if sort else "<table>"
    return (
        f'<div class="table">{opening}\n<thead>{head}</thead>\n<tbody>{"".join(body)}</tbody>\n'
        + (f'<tfoot>{"".join(foot)}</tfoot>\n' if foot else "")
        + "</table></div>"
    )


def embedded_figure(svg: Path, caption: str) -> str:
    data = base64.b64encode(svg.read_bytes()).decode()
    return (
        f'{paragraph(caption)}\n<img class="figure" alt="{escape(caption)}"'
        f' src="data:image/svg+xml;base64,{data}">'
    )
