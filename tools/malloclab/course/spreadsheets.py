"""A CSV file as any spreadsheet saves it, in which cells can be set and no other byte changes."""

from __future__ import annotations

import codecs
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from .. import LabError

SEPARATORS = ",;\t|: "
ROWS_ABOVE_HEADER_MAX = 10  # a title, or Excel's `sep=;`
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp932", "gb18030", "cp949", "cp950", "latin-1"),
)
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Row(NamedTuple):
    line: int
    raw: list[str]  # each cell as the file spells it
    end: str

    def cell(self, column: int | None) -> str:
        """Without its quotes and padding, or the marks that keep a spreadsheet from changing it."""
        text = self.raw[column].strip() if column is not None and column < len(self.raw) else ""
        for _ in range(2):  # "=""0042"""
            if found := re.fullmatch(r'=?"(.*)"', text, re.DOTALL):
                text = found[1].replace('""', '"').strip()
        return unicodedata.normalize("NFKC", text.lstrip("\ufeff'").strip())

    def cells(self) -> list[str]:
        return [self.cell(column) for column in range(len(self.raw))]


class Text(NamedTuple):
    encoding: str
    mark: str  # the byte-order mark, if it has one
    body: str


def encodings_for(data: bytes) -> Sequence[str]:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return [encoding]
    if 8 * data.count(0) > len(data):  # UTF-16 with no mark: ASCII has a zero byte on one side
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    return ["utf-8", *CODE_PAGES]


def decode(data: bytes, expected_words: Sequence[str]) -> Text:
    """Nothing marks a code page, so it takes the one that shows the most of the expected words.

    A wrong choice spoils no output: only an encoding that gives the same bytes back is taken.
    """
    if data.startswith(WORKBOOK_STARTS):
        raise LabError("it is a workbook; save it as CSV")
    readings = {}
    for encoding in encodings_for(data):
        with suppress(UnicodeError):
            if (text := data.decode(encoding)).encode(encoding) == data:
                readings[encoding] = text
        if "utf-8" in readings:
            break
    if not readings:
        raise LabError("it is not text, or is cut short")
    encoding = max(readings, key=lambda one: sum(word in readings[one] for word in expected_words))
    body = readings[encoding].lstrip("\ufeff")
    return Text(encoding, readings[encoding].removesuffix(body), body)


def split_rows(text: str, separator: str) -> Iterator[Row]:
    padding = "" if separator == " " else " *"
    plain = f"[^{re.escape(separator)}\r\n]*"
    cell = re.compile(f'({padding}"[^"]*(?:""[^"]*)*"(?!"))?{plain}')
    line_end = re.compile(r"\r*\n|\r")
    at, line = 0, 1
    while at < len(text):
        start, raw = at, []
        while found := cell.match(text, at):
            if not found[1] and found[0].lstrip().startswith('"'):
                raise LabError(f"line {line} opens a quote that is never closed")
            raw.append(found[0])
            at = found.end()
            if not text.startswith(separator, at):
                break
            at += 1
        ending = line_end.match(text, at)
        row = Row(line, raw, ending[0] if ending else "")
        yield row
        at += len(row.end)
        line += len(line_end.findall(text, start, at))


class Sheet(NamedTuple):
    text: Text
    separator: str
    rows: list[Row]

    def spelled(self, value: str, like: str) -> str:
        """In quotes if it needs them, or if the cell that it replaces had them."""
        if like.lstrip().startswith('"') or set(value) & set(f'{self.separator}"\r\n'):
            return '"' + value.replace('"', '""') + '"'
        return value

    def with_column(self, column: int, values: Mapping[int, str]) -> bytes:
        """The file, with a new value in this column for each line of `values`."""
        lines = []
        for row in self.rows:
            raw = list(row.raw)
            if row.line in values:
                raw += [""] * (column + 1 - len(raw))
                raw[column] = self.spelled(values[row.line], raw[column])
            lines.append(self.separator.join(raw) + row.end)
        return (self.text.mark + "".join(lines)).encode(self.text.encoding)


# Whether a row is the header of the rows below it.
HeaderTest = Callable[[Row, Sequence[Row]], bool]


class Table(NamedTuple):
    sheet: Sheet
    header: Row
    rows: list[Row]  # below it, without the empty ones
    test: HeaderTest  # that found it


def require_aligned(header: Row, rows: Sequence[Row]) -> None:
    for row in rows:
        if any(row.cells()[len(header.raw) :]):
            raise LabError(f"line {row.line} has more cells than the header on line {header.line}")


def find_table(text: Text, tests: Collection[HeaderTest]) -> Table | None:
    """The separator is the one with which a header appears."""
    for separator in SEPARATORS:
        rows: list[Row] = []
        damage = None
        try:
            rows.extend(split_rows(text.body, separator))
        except LabError as error:
            damage = error
        filled = [row for row in rows if any(row.cells())]
        for test in tests:
            for at, header in enumerate(islice(filled, ROWS_ABOVE_HEADER_MAX), 1):
                if test(header, filled[at:]):
                    if damage:
                        raise damage
                    require_aligned(header, filled[at:])
                    return Table(Sheet(text, separator, rows), header, filled[at:], test)
    return None
