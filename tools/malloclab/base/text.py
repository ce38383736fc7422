"""Users' text kept as text, and tables and numbers for people."""

from __future__ import annotations

import csv
import io
import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence

# Controls, bytes that are not UTF-8, line separators, and marks that reverse the text's direction.
UNSHOWABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\u2028-\u202e\u2066-\u2069]")
ERASE_LINE, NO_WRAPPING, WRAPPING = "\x1b[K", "\x1b[?7l", "\x1b[?7h"


def visible(text: str) -> str:
    r"""Control characters and bytes that are not UTF-8 as \xNN, as mdriver shows them."""
    return UNSHOWABLE.sub(lambda bad: "".join(f"\\x{b:02x}" for b in os.fsencode(bad[0])), text)


def visible_lines(text: str) -> str:
    return "\n".join(visible(line.expandtabs()) for line in text.splitlines())


def width(text: str) -> int:
    """Columns on a terminal."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
    )


def lined_up(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[list[str]]:
    """Pads each cell to its column's width. Columns not in `left` are right-aligned."""
    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(width(cell) for cell in column) for column in zip(*cells)]
    for row in cells:
        for column, cell in enumerate(row):
            padding = " " * (widths[column] - width(cell))
            row[column] = cell + padding if column in left else padding + cell
    return cells


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    return "\n".join("  ".join(row).rstrip() for row in lined_up(rows, left))


def csv_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    text = visible(value)
    return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Semicolons are quoted too: some spreadsheets would start a new cell there."""
    out = io.StringIO()
    for row in rows:
        cells = [csv_cell(value) for value in row]
        risky = any(isinstance(cell, str) and ";" in cell for cell in cells)
        quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        csv.writer(out, lineterminator="\n", quoting=quoting).writerow(cells)
    return out.getvalue()


def number(value: float | None, decimals: int = 2, scale: float = 1, unit: str = "") -> str:
    return "-" if value is None else f"{value * scale:.{decimals}f}{unit}"


def percent(value: float | None) -> str:
    return number(value, 1, 100, "%")


def ratio(value: float | None) -> str:
    return number(value, 4 if value is not None and value < 0.1 else 2)


def note(message: str) -> None:
    print(visible(message), file=sys.stderr, flush=True)


def status(doing: str) -> None:
    """Says how far long work has come. A pipe is told nothing, unless MLAB_PROGRESS=1 asks."""
    is_terminal = sys.stderr.isatty()
    if os.environ.get("MLAB_PROGRESS") == "1" or (is_terminal and os.environ.get("TERM") == "dumb"):
        note(doing)
    elif is_terminal:
        sys.stderr.write(f"{ERASE_LINE}{NO_WRAPPING}{visible(doing)}{WRAPPING}\r")
        sys.stderr.flush()
        # This waits in each buffer, so whatever is printed next erases the status first.
        for stream in (sys.stdout, sys.stderr):
            if stream.isatty():
                stream.write(ERASE_LINE)


def progress(done: int, total: int, doing: str) -> None:
    status(f"[{done}/{total}] {doing}")
