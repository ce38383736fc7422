"""Reads the macros in a course's headers, with the preprocessor. Nothing is compiled or run."""

from __future__ import annotations

import ast
import operator
import re
import subprocess
from collections.abc import Callable, Sequence
from functools import lru_cache

from ..base.encoding import to_text
from .machine import compiler

DEFINED_NAME = re.compile(r"#\s*define\s+(\w+)\b(?!\()")

ARITHMETIC: dict[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.LShift: lambda value, bits: value * 2 ** min(bits, 64),
}


@lru_cache(maxsize=None)
def preprocessed(text: str, flags: tuple[str, ...]) -> str:
    """Without the files that it includes."""
    text = re.sub(r"(?m)^[ \t]*#[ \t]*(include|error).*", "", text)
    command = [*compiler(), *flags, "-DDRIVER", "-E", "-P", "-w", "-x", "c", "-"]
    return to_text(subprocess.run(command, input=text.encode(), capture_output=True).stdout)


def evaluate(node: ast.AST) -> float:
    if isinstance(node, ast.Constant) and isinstance(node.value, (int, float)):
        return node.value
    if isinstance(node, ast.BinOp) and type(node.op) in ARITHMETIC:
        return ARITHMETIC[type(node.op)](evaluate(node.left), evaluate(node.right))
    raise ValueError


def number_from(expression: str) -> float | None:
    """The value of C such as (20 * (1UL << 20)), or None if it is anything harder."""
    plain = re.sub(r"\([a-z_][\w ]*\)|(?<=[0-9a-fA-F])[uUlL]+\b", "", expression)
    plain = re.sub(r"(?i)\b(?!0x)(\d[\d.e+-]*)f\b", r"\1", plain)
    try:
        return evaluate(ast.parse(" ".join(plain.split()), mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        return None


class CourseMacros:
    """The first header is config.h, and the others are read after it, one at a time."""

    def __init__(self, headers: Sequence[str], flags: Sequence[str]) -> None:
        self.headers, self.flags = headers, tuple(flags)
        self.names = list(dict.fromkeys(DEFINED_NAME.findall("\n".join(headers))))
        self.asked_for: set[str] = set()
        self.unreadable: set[str] = set()  # asked for as numbers, but too hard to work out

    def text(self, *macros: str) -> str:
        """What the first header to define one of the macros expands it to."""
        self.asked_for.update(macros)
        for header in self.headers:
            names = DEFINED_NAME.findall(header)
            for macro in (macro for macro in macros if macro in names):
                before = "" if header is self.headers[0] else self.headers[0]
                questions = "".join(f"\nvalue_of_{name} {name}" for name in names)
                answers = preprocessed(f"{before}\n{header}\n{questions}\n", self.flags)
                found = re.search(rf"value_of_{macro}\b(.*?)(value_of_|\Z)", answers, re.DOTALL)
                if found and found[1].strip() not in ("", macro):
                    return found[1].strip()
        return ""

    def number(self, *macros: str) -> float:
        """0 if there is none."""
        text = self.text(*macros)
        if text and number_from(text) is None:
            self.unreadable.update(set(macros) & set(self.names))
        return number_from(text) or 0

    def strings(self, macro: str) -> list[str]:
        """Literals that stand side by side are one string, as in C."""
        literals = re.findall(r'(?:"[^"\0]*"\s*)+', self.text(macro))
        return ["".join(literal.split('"')[1::2]) for literal in literals]
