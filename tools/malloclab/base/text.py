"""Users' text kept as text, and tables and numbers for people."""

from __future__ import annotations

import csv
import io
import os
import sys
import unicodedata
from collections.abc import Iterable, Sequence

UNSHOWABLE = {"Cc", "Cs", "Zl", "Zp"}
REVERSING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def visible(text: str) -> str:
    r"""Control characters and bytes that are not UTF-8 as \xNN, as mdriver shows them."""
    if text.isprintable():
        return text
    return "".join(
        (
            "".join(f"\\x{byte:02x}" for byte in os.fsencode(char))
            if unicodedata.category(char) in UNSHOWABLE
            or unicodedata.bidirectional(char) in REVERSING
            else char
        )
        for char in text
    )


def visible_lines(text: str) -> str:
    return "\n".join(visible(line.expandtabs()) for line in text.splitlines())


def width(text: str) -> int:
    """Columns on a terminal."""
    return sum(
        0 if unicodedata.combining(char) else 2 if unicodedata.east_asian_width(char) in "WF" else 1
        for char in text
    )


def table(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> str:
    """Lines up the rows. Columns not in `left` are right-aligned."""
    cells = [[visible(cell) for cell in row] for row in rows]
    widths = [max(width(cell) for cell in column) for column in zip(*cells)]

    def pad(column: int, cell: str) -> str:
        padding = " " * (widths[column] - width(cell))
        return cell + padding if column in left else padding + cell

    return "\n".join("  ".join(pad(*cell) for cell in enumerate(row)).rstrip() for row in cells)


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

    def line(row: Sequence[object]) -> str:
        cells = [csv_cell(value) for value in row]
        risky = any(isinstance(cell, str) and ";" in cell for cell in cells)
        out = io.StringIO()
        quoting = csv.QUOTE_NONNUMERIC if risky else csv.QUOTE_MINIMAL
        csv.writer(out, lineterminator="\n", quoting=quoting).writerow(cells)
        return out.getvalue()

    return "".join(map(line, rows))


def number(value: float | None, decimals: int = 2, scale: float = 1, unit: str = "") -> str:
    return "-" if value is None else f"{value * scale:.{decimals}f}{unit}"


def percent(value: float | None) -> str:
    return number(value, 1, 100, "%")


def ratio(value: float | None) -> str:
    return number(value, 4 if value is not None and value < 0.1 else 2)


def note(message: str) -> None:
    print(visible(message), file=sys.stderr, flush=True)


def progress(done: int, total: int, doing: str) -> None:
    note(f"[{done}/{total}] {doing}")
