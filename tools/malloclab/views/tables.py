"""Tables for a write-up, in Markdown and LaTeX. The first row is the heading."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..base.text import lined_up, visible, width

Rows = Sequence[Sequence[str]]

# An underscore inside a word, as in SPLIT_MIN, means nothing to Markdown.
MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")

# These need no package. A row that began with [ or * would be read as part of the \\ before it.
LATEX_SPELLINGS = {
    **{char: f"\\{char}" for char in "#$%&_{}"},
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}

# pdflatex stops at a letter that its fonts lack. It has the accented ones of western Europe.
LATEX_LETTERS = re.compile(r"[ -~À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ…]")


def markdown_text(text: str) -> str:
    return MARKDOWN_SPECIAL.sub(r"\\\g<0>", visible(text))


def latex_text(text: str) -> str:
    spelled = "".join(
        LATEX_SPELLINGS.get(char, char) if LATEX_LETTERS.match(char) else f"(U+{ord(char):04X})"
        for char in visible(text)
    )
    return re.sub("-(?=-)", "-{}", spelled)


def markdown_table(rows: Rows, left: Sequence[int] = (0,)) -> str:
    """`left` has the columns of text."""
    head, *body = lined_up([[markdown_text(cell) for cell in row] for row in rows], left)
    rule = [("-" if i in left else ":").rjust(max(3, width(c)), "-") for i, c in enumerate(head)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [head, rule, *body])


def latex_table(rows: Rows, left: Sequence[int] = (0,)) -> str:
    cells = lined_up([[latex_text(cell) for cell in row] for row in rows], left)
    head, *body = (f"  {' & '.join(row)} \\\\" for row in cells)
    columns = "".join("l" if i in left else "r" for i in range(len(rows[0])))
    rule = r"  \hline"
    lines = [rf"\begin{{tabular}}{{{columns}}}", rule, head, rule, *body, rule, r"\end{tabular}"]
    return "\n".join(lines) + "\n"
