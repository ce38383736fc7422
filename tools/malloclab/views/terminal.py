"""Paragraphs and source lines for the terminal."""

from __future__ import annotations

import os
import textwrap
from pathlib import Path

from ..base.text import visible
from ..running.sources import decoded
from ..heap.symbols import Place

WIDTH = 96


def paragraph(text: str, indent: str = "") -> list[str]:
    width = WIDTH - len(indent)
    lines = textwrap.wrap(visible(text), width, break_long_words=False, break_on_hyphens=False)
    return [indent + line for line in lines]


def source_line(place: Place) -> list[str]:
    relative = os.path.relpath(place.file)
    name = place.file if relative.startswith("..") else relative
    try:
        code = decoded(Path(place.file).read_bytes()).split("\n")[place.line - 1]
    except (OSError, IndexError):
        code = ""
    text = visible(code.expandtabs().strip()[: 2 * WIDTH])
    return [visible(f"{name}:{place.line}, in {place.function}"), *[f"    {text}"] * bool(text)]
