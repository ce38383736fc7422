"""An allocator's source as one list of tokens, with its macros not expanded."""

from __future__ import annotations

import os
import re
from collections.abc import Container, Sequence
from pathlib import Path

from .. import ROOT
from ..running.tokens import Token, scan

CONDITIONAL = re.compile(r"#\s*(if|ifdef|ifndef|elif|else|endif)\b")
LAB_HEADERS = ("mm.h", "memlib.h", "config.h")


def read_tokens(path: Path, folders: Sequence[Path], seen: set[Path] | None = None) -> list[Token]:
    """With the allocator's own headers in place, each at its first #include."""
    seen = set() if seen is None else seen
    tokens = []
    text = path.read_text("latin-1").removeprefix("\xef\xbb\xbf")
    for token in scan(text, str(path)):
        name = re.match(r'#\s*include\s*"(.*?)"', token.text)
        places = [folder / name[1] for folder in (path.parent, *folders)] if name else []
        header = next((place.resolve() for place in places if place.is_file()), None)
        if header and name and header.name in LAB_HEADERS and "/" in name[1]:
            tokens.append(token._replace(text=f'#include "{header}"'))  # the copy lies elsewhere
        elif header is None or header.name in LAB_HEADERS:
            tokens.append(token)
        elif header not in seen:
            seen.add(header)
            tokens += read_tokens(header, folders, seen)
    return tokens


def c_string(text: str) -> str:
    return '"' + "".join(f"\\{byte:03o}" for byte in os.fsencode(text)) + '"'


class Writer:
    """Writes tokens so that the compiler gives each the line that it had."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.file, self.line = "", 0

    def go_to(self, file: str, line: int) -> None:
        if file != self.file:
            self.parts.append(f"\n#line {line} {c_string(file)}\n")
        elif 0 <= line - self.line < 20:
            self.parts.append("\n" * (line - self.line))
        else:
            self.parts.append(f"\n#line {line}\n")
        self.file, self.line = file, line

    def token(self, token: Token) -> None:
        if token.is_directive:
            self.parts.append(f"\n{token.text}\n")
            self.line = -100
            return
        if token.line != self.line or token.file != self.file:
            self.go_to(token.file, token.line)
        self.parts.append(" " + token.text)

    def add(self, code: str) -> None:
        self.parts.append(" " + code)

    def text(self) -> str:
        return "".join(self.parts) + "\n"


def with_region_marks(tokens: Sequence[Token]) -> str:
    """For the preprocessor, which leaves only the marks of the #if branches that are taken."""
    lines = []
    for index, token in enumerate(tokens):
        if token.is_directive:
            lines.append(token.text)
            if CONDITIONAL.match(token.text):
                lines.append(f"mlab_region_{index}")
    return "\n".join(lines) + "\n"


def own_declarations(preprocessed: str) -> list[Token]:
    """From the author's headers that read_tokens leaves to the compiler, such as their own mm.h."""
    _, *parts = re.split(r'(?m)^# \d+ "(.*)"(.*)\n', preprocessed)
    tokens: list[Token] = []
    for file, flags, text in zip(parts[::3], parts[1::3], parts[2::3]):
        is_system = "3" in flags
        if os.path.isabs(file) and not is_system and not Path(file).is_relative_to(ROOT):
            tokens += scan(text, file)
    return tokens


def active(tokens: Sequence[Token], marks: Container[int]) -> list[Token]:
    """Without conditionals, and without the branches that are not taken."""
    kept, taken = [], True
    for index, token in enumerate(tokens):
        if CONDITIONAL.match(token.text):
            taken = index in marks
        elif taken:
            kept.append(token)
    return kept
