"""Paragraphs and source lines for the terminal."""

from __future__ import annotations

import os
import textwrap
from pathlib import Path

from ..base.encoding import to_text
from ..base.text import visible
from ..heap.symbols import Place

WIDTH = 80


def paragraph(text: str, indent: str = "") -> list[str]:
    width = WIDTH - len(indent)
    lines = textwrap.wrap(visible(text), width, break_long_words=False, break_on_hyphens=False)
    return [indent + line for line in lines]


def source_line(place: Place) -> list[str]:
    relative = os.path.relpath(place.file)
    name = place.file if relative.startswith("..") else relative
    try:
        code = to_text(Path(place.file).read_bytes()).split("\n")[place.line - 1]
    except (OSError, IndexError):
        code = ""
    text = visible(code.expandtabs().strip()[: 2 * WIDTH])
    where = visible(f"{name}:{place.line}: in {place.function}")  # editors make a link of this
    return [where, f"    {text}"] if text else [where]
