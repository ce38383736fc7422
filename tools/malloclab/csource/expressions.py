"""C expressions as small trees. A macro is read as if it were a function or a constant."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

ASSIGNMENTS = "= += -= *= /= %= &= |= ^= <<= >>=".split()
LEVELS = [",", " ".join(ASSIGNMENTS), "?", "||", "&&", "|", "^", "&", "== !=", "< <= > >="]
LEVELS += ["<< >>", "+ -", "* / %"]
PRECEDENCE = {op: level for level, ops in enumerate(LEVELS) for op in ops.split()}
PREFIXES = {"!", "~", "-", "+", "*", "&", "++", "--"}
TYPE_WORDS = {
    *"void char short int long unsigned signed float double bool _Bool struct union enum".split(),
    *"const volatile static extern register inline typedef FILE __typeof__ typeof".split(),
    *"uint ulong ushort u_char u_short u_int u_long".split(),
}
NAME = re.compile(r"[A-Za-z_$][\w$]*")
CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Unreadable(Exception):
    """C that this reader does not know. That code is left out of the experiments."""


class Node(NamedTuple):
    """`text` is the name, the literal, the operator, the member or the type."""

    kind: str  # name, literal, call, index, member, prefix, postfix, cast, binary or choice
    text: str
    parts: tuple[Node, ...] = ()

    def __str__(self) -> str:
        kind, text, parts = self
        if not parts and kind != "call":
            return text
        if kind == "call":
            return f"{text}({', '.join(map(str, parts))})"
        if kind == "index":
            return f"{parts[0]}[{parts[1]}]"
        if kind in ("member", "postfix"):
            return f"{parts[0]}{text}"
        if kind == "group":
            return f"({parts[0]})"
        if kind == "cast":
            return f"({text}){parts[0]}"
        if kind == "prefix":
            return f"{text} {parts[0]}"
        if kind == "choice":
            return f"{parts[0]} ? {parts[1]} : {parts[2]}"
        return f"{parts[0]} {text} {parts[1]}"

    def walk(self) -> Iterator[Node]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def with_part(self, index: int, part: Node) -> Node:
        return Node(self.kind, self.text, (*self.parts[:index], part, *self.parts[index + 1 :]))

    @property
    def number(self) -> int | None:
        digits = re.fullmatch(r"(0[xX][\da-fA-F]+|0|[1-9]\d*)[uUlL]*", self.text)
        return int(digits[1], 0) if digits and self.kind == "literal" else None

    @property
    def assigns(self) -> bool:
        return self.kind == "binary" and self.text in ASSIGNMENTS

    @property
    def bare(self) -> Node:
        return self.parts[0].bare if self.kind == "group" else self


def name(text: str) -> Node:
    return Node("name", text)


def literal(text: object) -> Node:
    return Node("literal", str(text))


def grouped(node: Node) -> Node:
    """Safe to put wherever a name can stand."""
    return (
        Node("group", "", (node,)) if node.kind in ("binary", "choice", "cast", "prefix") else node
    )


def binary(left: Node, op: str, right: Node) -> Node:
    return Node("binary", op, (grouped(left), grouped(right)))


def closing(words: Sequence[str], start: int) -> int:
    """The index of the bracket that matches the one at `start`."""
    depth = 0
    for index in range(start, len(words)):
        depth += (words[index] in CLOSERS) - (words[index] in (")", "]", "}"))
        if depth == 0:
            return index
    raise Unreadable


def split(words: Sequence[str], start: int, end: int, mark: str) -> list[tuple[int, int]]:
    """The stretches between the marks that are in no brackets."""
    stretches, at = [], start
    while at < end:
        if words[at] == mark:
            stretches.append((start, at))
            start = at + 1
        at = closing(words, at) + 1 if words[at] in CLOSERS else at + 1
    return [*stretches, (start, end)]


def starts_type(word: str, types: Container[str]) -> bool:
    return word in TYPE_WORDS or word in types or word.endswith("_t")


class ExpressionReader:
    def __init__(self, words: Sequence[str], types: Container[str]) -> None:
        self.words, self.types, self.at = [*words, ""], types, 0

    def take(self) -> str:
        if self.at == len(self.words) - 1:
            raise Unreadable
        self.at += 1
        return self.words[self.at - 1]

    def inside(self) -> Sequence[str]:
        """What is between the bracket here and its match."""
        start, self.at = self.at, closing(self.words, self.at) + 1
        return self.words[start + 1 : self.at - 1]

    def argument(self, words: Sequence[str]) -> Node:
        """A macro's may be anything."""
        return parse(words, self.types) or Node("other", " ".join(words))

    def primary(self) -> Node:
        if self.words[self.at] == "(":
            words = self.inside()
            if words and starts_type(words[0], self.types):
                return Node("cast", " ".join(words), (self.unary(),))
            return Node("group", "", (ExpressionReader(words, self.types).whole(),))
        word = self.take()
        if word == "sizeof" and self.words[self.at] == "(":
            return literal(f"sizeof({' '.join(self.inside())})")
        if word == "sizeof":
            return literal(f"sizeof({self.unary()})")
        if NAME.fullmatch(word) and not starts_type(word, self.types):
            return name(word)
        if word[0] in "\"'" or word[0].isdigit():
            return literal(word)
        raise Unreadable

    def unary(self) -> Node:
        if self.words[self.at] in PREFIXES:
            return Node("prefix", self.take(), (self.unary(),))
        node = self.primary()
        while True:
            word = self.words[self.at]
            if word == "(" and node.kind == "name":
                words = self.inside()
                spans = split(words, 0, len(words), ",") if words else []
                node = Node("call", node.text, tuple(self.argument(words[a:b]) for a, b in spans))
            elif word == "[":
                node = Node(
                    "index", "", (node, ExpressionReader(self.inside(), self.types).whole())
                )
            elif word in ("->", "."):
                node = Node("member", self.take() + self.take(), (node,))
            elif word in ("++", "--"):
                node = Node("postfix", self.take(), (node,))
            else:
                return node

    def operation(self, level: int) -> Node:
        node = self.unary()
        while PRECEDENCE.get(self.words[self.at], -1) >= level:
            op = self.take()
            if op == "?":
                middle = self.operation(0)
                self.take()
                node = Node("choice", "", (node, middle, self.operation(PRECEDENCE[op])))
            else:
                right = self.operation(PRECEDENCE[op] + (op not in ASSIGNMENTS))
                node = Node("binary", op, (node, right))
        return node

    def whole(self) -> Node:
        node = self.operation(0)
        if self.words[self.at]:
            raise Unreadable
        return node


def parse(words: Sequence[str], types: Container[str]) -> Node | None:
    try:
        return ExpressionReader(words, types).whole()
    except (Unreadable, RecursionError):
        return None
