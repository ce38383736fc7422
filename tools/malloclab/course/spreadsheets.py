"""A CSV file as any spreadsheet saves it, in which cells can be set and no other byte changes."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

from .. import LabError
from ..base.encoding import encoding_of, require_package
from ..base.text import note

SEPARATORS = ",;\t|: "
ROWS_ABOVE_HEADER_MAX = 10  # a title, or Excel's `sep=;`
WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[Ee][-+]?\d\d?)?")
# Those that spreadsheets save in, the most common first.
CODE_PAGES = (
    *("cp1252", "mac_roman", "cp850", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"),
    *("cp1257", "cp932", "gb18030", "cp949", "cp950", "latin_1"),
)
CHAOS_MAX = 0.2  # charset-normalizer's own limit for text that makes sense

Result = TypeVar("Result")


@lru_cache(maxsize=None)
def letters(text: str) -> str:
    """For comparing titles and names, which a site may have changed to make a file's name."""
    composed = unicodedata.normalize("NFKC", text).casefold()
    return "".join(char for char in composed if unicodedata.category(char)[0] in "LMN")


def narrow(text: str) -> str:
    """An East Asian keyboard gives wide digits and signs. Unlike NFKC, this leaves 2² alone."""
    return re.sub("[\uff01-\uff5e]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text)


def code_page(path: Path, data: bytes, expected_words: Sequence[str]) -> str:
    """A short file has too few accents for the library to decide, so the class's names count."""
    library = require_package("charset_normalizer", f"to read {path}, which is not in UTF-8")
    ranks = {
        page: (sum(word in str(reading) for word in expected_words), reading.chaos < CHAOS_MAX)
        for reading in library.from_bytes(data, cp_isolation=list(CODE_PAGES), threshold=99)
        for page in reading.could_be_from_charset
    }
    best = [page for page in CODE_PAGES if ranks.get(page) == max(ranks.values(), default=())]
    if len({data.decode(page) for page in best}) > 1:
        note(f"warning: {path} could be in several encodings; we took {best[0]}. Save it as UTF-8")
    return best[0] if best else "latin_1"


def encoding_for(path: Path, data: bytes, expected_words: Sequence[str]) -> str:
    """One that gives the same bytes back, so a wrong choice cannot damage the output."""
    if data.startswith(WORKBOOK_STARTS):
        raise LabError(f"{path}: it is a workbook; save it as CSV")
    for encoding in (encoding_of(data), f"{encoding_of(data)}-be"):
        with suppress(UnicodeError, LookupError):
            if data.decode(encoding).encode(encoding) == data:
                return encoding
    if not encoding_of(data).startswith("utf-8"):
        raise LabError(f"{path}: it is not text, or is cut short")
    return code_page(path, data, expected_words)


class SheetRow(NamedTuple):
    line: int
    text: str  # as it is in the file, with its line end
    fields: list[str]

    def cell(self, column: int | None) -> str:
        """Without padding, or the marks that keep a spreadsheet from changing it: ="007", '-5."""
        text = self.fields[column] if column is not None and column < len(self.fields) else ""
        return re.sub(r"""^="(.*)"$|^'(?=[=+@-]|[\d.,]+$)""", r"\1", text.strip()).strip()

    def cells(self, columns: Iterable[int | None] | None = None) -> list[str]:
        """Those that are not empty, in these columns or in all."""
        chosen = range(len(self.fields)) if columns is None else columns
        return list(filter(None, map(self.cell, chosen)))


def read_rows(text: str, separator: str) -> Iterator[SheetRow]:
    """A quote that is never closed takes in the extra last line, and its row gets no text."""
    lines = io.StringIO(text, newline="").readlines()
    source = [line.lstrip("\ufeff").replace("\0", "\ufffd") for line in lines]
    csv.field_size_limit(max(csv.field_size_limit(), len(text) + 1))
    reader = csv.reader([*source, "\n"], delimiter=separator, skipinitialspace=separator != " ")
    start = 0
    for fields in reader:
        end = reader.line_num
        yield SheetRow(start + 1, "".join(lines[start:end]) if end <= len(lines) else "", fields)
        start = end


@dataclass
class Spreadsheet:
    encoding: str
    separator: str
    all_rows: list[SheetRow]
    header: SheetRow
    rows: list[SheetRow]  # below the header, without the empty ones

    @cached_property
    def titles(self) -> list[str]:
        cells = map(self.header.cell, range(len(self.header.fields)))
        return [unicodedata.normalize("NFKC", cell) for cell in cells]

    def columns(self, *titles: str) -> list[int]:
        present = list(enumerate(map(letters, self.titles)))
        return [column for title in titles for column, one in present if one == letters(title)]

    def column(self, *titles: str) -> int | None:
        return next(iter(self.columns(*titles)), None)

    def cells_under(self, column: int | None) -> list[str]:
        return [cell for row in self.rows for cell in row.cells([column])]

    @cached_property
    def decimal_sign(self) -> str:
        """Each column has one vote, since one of them may hold section names such as `1,2`."""
        digits = r"\d+" if self.separator == ";" else r"\d\d?"
        columns = list(map(self.cells_under, range(len(self.titles))))
        commas, points = (
            sum(any(re.fullmatch(pattern, cell) for cell in cells) for cells in columns)
            for pattern in (rf"[\d.]+,{digits}", r"[\d,]+\.\d\d?")
        )
        return "," if commas > points or (commas and self.separator == ";") else "."

    def number(self, text: str) -> float | None:
        """The file's other numbers tell whether 1,000 is one or a thousand."""
        text = narrow(text)
        grouping = r"[.'\s]" if self.decimal_sign == "," else r"[,'\s]"
        if re.fullmatch(rf"[1-9]\d{{0,2}}({grouping}\d{{3}})+([.,]\d+)?", text):
            text = re.sub(grouping, "", text)
        return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else None

    def rewritten(self, column: int, values: Mapping[int, str], drop: Collection[int]) -> bytes:
        """With a new cell in `column` for each line in `values`, and without the columns `drop`."""
        lines, separator = [], self.separator
        for row in self.all_rows:
            body = row.text.rstrip("\r\n")
            # Each cell as it was typed. The separators in its value say how many pieces it has.
            pieces = iter(body.split(separator))
            cells = [separator.join(next(pieces) for _ in x.split(separator)) for x in row.fields]
            if (value := values.get(row.line)) is not None:
                cells += [""] * (column + 1 - len(cells))
                if cells[column].lstrip().startswith('"') or set(value) & {separator, '"', "\n"}:
                    value = '"' + value.replace('"', '""') + '"'
                cells[column] = value
            kept = (cell for index, cell in enumerate(cells) if index not in drop)
            lines.append(separator.join(kept) + row.text.removeprefix(body))
        return "".join(lines).encode(self.encoding)

    def require_whole(self) -> None:
        for row in self.rows:
            if not row.text:
                raise LabError(f"line {row.line} opens a quote that is never closed")
            if "".join(row.fields[len(self.titles) :]).strip():
                step = f"put quotes around a cell that has a `{self.separator}` in it"
                raise LabError(f"line {row.line} has more cells than the header; {step}")


def read_spreadsheet(
    path: Path, words: Sequence[str], readers: Sequence[Callable[[Spreadsheet], Result | None]]
) -> Result | None:
    """Tries each separator and each first row as the header, until a reader knows the titles."""
    data = path.read_bytes()
    encoding = encoding_for(path, data, words)
    try:
        for separator in SEPARATORS:
            rows = list(read_rows(data.decode(encoding), separator))
            filled = [row for row in rows if row.cells()]
            for read in readers:
                for at, header in enumerate(filled[:ROWS_ABOVE_HEADER_MAX], 1):
                    sheet = Spreadsheet(encoding, separator, rows, header, filled[at:])
                    if (result := read(sheet)) is not None:
                        sheet.require_whole()
                        return result
    except LabError as error:
        raise LabError(f"{path}: {error}") from None
    return None
