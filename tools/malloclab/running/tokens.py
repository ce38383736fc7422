"""Splits C text into tokens. Everything in the lab that reads C starts here."""

import ast
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from .. import ROOT

TOKEN = re.compile(
    r"""(?P<directive>\#(?:/\*.*?(?:\*/|\Z)|\\\r?\n|"(?:\\.|[^"\\\n])*"|//[^\n]*|[^\n])*)
    | (?P<blank>/\*.*?(?:\*/|\Z) | //(?:\\\r?\n|[^\n])* | \\\r?\n | \s+)
    | "(?:\\.|[^"\\\n])*"? | '(?:\\.|[^'\\\n])+'? | \.?\d(?:[eEpP][-+]|[\w.])* | [\w$]+
    | <<= | >>= | \.\.\. | -> | \+\+ | -- | << | >> | && | \|\| | [-+*/%&|^<>=!]= | .""",
    re.VERBOSE | re.DOTALL,
)


class Token(NamedTuple):
    text: str  # a directive is one token
    file: str
    line: int
    gap: bool  # there is space before it

    @property
    def is_directive(self) -> bool:
        return self.text[0] == "#"


def scan(text: str, file: str, line: int = 1) -> Iterator[Token]:
    """Macros are not expanded. A #line directive changes the place of the tokens after it."""
    gap = True
    for found in TOKEN.finditer(text):
        moved = found.lastgroup == "directive" and re.match(r'#\s*line (\d+) (".*")', found[0])
        if moved:
            name = os.fsdecode(ast.literal_eval(moved[2]).encode("latin-1"))
            line, file = int(moved[1]) - 1, os.path.normpath(ROOT / name)
            continue
        if found.lastgroup != "blank":
            yield Token(found[0], file, line, gap)
        gap = found.lastgroup == "blank"
        line += found[0].count("\n")


def spellings(text: str) -> list[str]:
    """Only the text of each token. A directive is split into its own tokens too."""
    words = []
    for found in TOKEN.finditer(text):
        if found.lastgroup == "directive":
            words += ["#", *spellings(found[0][1:].replace("#", " "))]
        elif found.lastgroup != "blank":
            words.append(found[0])
    return words
