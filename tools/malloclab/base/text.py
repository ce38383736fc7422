"""Users' text kept as text, and tables and numbers for people."""

from __future__ import annotations

import atexit
import csv
import io
import os
import sys
import threading
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any, TextIO, cast

UNSHOWABLE = {"Cc", "Cs", "Zl", "Zp"}
REVERSING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}
ERASE_LINE = "\r\x1b[K"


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


class StatusLine:
    """The terminal's last line, which is written over, and erased before anything else is."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.terminal: TextIO | None = None
        self.is_shown = False

    def show(self, text: str) -> None:
        with self.lock:
            if self.terminal is None:
                self.terminal = sys.stderr
                sys.stdout = cast(TextIO, ErasingStream(sys.stdout, self))
                sys.stderr = cast(TextIO, ErasingStream(sys.stderr, self))
                atexit.register(self.erase)
            # A line that wrapped could not be erased.
            room = (os.get_terminal_size(self.terminal.fileno()).columns or 80) - 1
            text = text[:room]
            while width(text) > room:
                text = text[:-1]
            print(ERASE_LINE + text, end="", file=self.terminal, flush=True)
            self.is_shown = True

    def erase(self) -> None:
        with self.lock, suppress(OSError):
            if self.is_shown:
                self.is_shown = False
                print(ERASE_LINE, end="", file=self.terminal, flush=True)


class ErasingStream:
    """Stands in for sys.stdout or sys.stderr, so that a plain print never joins the status line."""

    def __init__(self, stream: TextIO, line: StatusLine) -> None:
        self.stream, self.line = stream, line

    def write(self, text: str) -> int:
        self.line.erase()
        return self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


STATUS_LINE = StatusLine()


def status(doing: str) -> None:
    """Says how far long work has come. A pipe is told nothing, unless MLAB_PROGRESS=1 asks."""
    if os.environ.get("MLAB_PROGRESS") == "1":
        note(doing)
    elif sys.stderr.isatty():
        if os.environ.get("TERM") == "dumb":
            note(doing)
        else:
            STATUS_LINE.show(visible(doing))


def progress(done: int, total: int, doing: str) -> None:
    status(f"[{done}/{total}] {doing}")
