"""Makes an edit for good, in a copy of the source's tokens, and tells a student what it was."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..running.tokens import Token, scan, spellings
from .edits import Edit
from .expressions import Node, closing, parse
from .macros import Dials
from .program import Program, Site


class Patch:
    def __init__(self, program: Program, edit: Edit) -> None:
        self.tokens = program.tokens
        self.changes: dict[int, list[Token]] = {}  # what stands in place of a token, by its index
        site, code, skipped = edit.site, edit.code, edit.skipped
        new = list(scan(code.text, site.place.file, site.place.line)) if code else []
        if site.kind == "number" and code:
            at, token = Dials(program).turned(site, code.text)
            self.replace(at, at + 1, [token])
        elif not site.siblings:
            self.replace(site.start, site.end, new)
        else:
            if skipped:
                self.replace(skipped.start, skipped.end, self.marks(";", skipped.start))
            self.insert(site, new)
            self.brace(program, site)

    def marks(self, text: str, at: int) -> list[Token]:
        return [self.tokens[at]._replace(text=text)]

    def standing_for(self, at: int) -> list[Token]:
        return self.changes.setdefault(at, [self.tokens[at]])

    def replace(self, start: int, end: int, new: list[Token]) -> None:
        for at in range(start, end):
            self.standing_for(at)[:] = new if at == start else []

    def insert(self, site: Site, new: list[Token]) -> None:
        """What follows the last gap of a body without braces is not part of that body."""
        if site is site.siblings[-1]:
            self.standing_for(site.start - 1).extend(new)
        else:
            self.standing_for(site.start)[:0] = new

    def brace(self, program: Program, site: Site) -> None:
        body = site.siblings[0].start, site.siblings[-1].start
        if any(body in function.bare_bodies for function in program.functions):
            self.standing_for(body[0])[:0] = self.marks("{", body[0])
            self.standing_for(body[1] - 1).extend(self.marks("}", body[1] - 1))


def patched(tokens: Sequence[Token], patch: Patch) -> list[Token]:
    return [new for at, token in enumerate(tokens) for new in patch.changes.get(at, [token])]


def as_written(program: Program, site: Site) -> str:
    tokens = program.tokens[site.start : site.end]
    return "".join(f" {token.text}" if token.gap else token.text for token in tokens).strip()


def without_brackets(node: Node) -> Node:
    return node.bare._replace(parts=tuple(map(without_brackets, node.bare.parts)))


def tidied(program: Program, site: Site, code: str) -> str:
    """As a person would write it: with no bracket that neither C nor the author's line needs."""
    code, original = code.strip(), as_written(program, site).replace(" ", "")

    def meaning(text: str) -> Node | None:
        words = [word for word in spellings(text) if word not in ("return", ";")]
        tree = parse(words, program.types)
        return tree and without_brackets(tree)

    for start in (at for at in reversed(range(len(code))) if code[at] == "("):
        end = closing(code, start)
        shorter = code[:start] + code[start + 1 : end] + code[end + 1 :]
        is_authors = code[start : end + 1].replace(" ", "") in original
        if not is_authors and meaning(code) and meaning(shorter) == meaning(code):
            code = shorter
    return re.sub(r"(^|\(|[-+*/%&|^<>=!~,?:] )([!~*&]) (?=[\w(*])", r"\1\2", code)


def edit_in_words(program: Program, edit: Edit) -> str:
    site, code, skipped = edit.site, edit.code, edit.skipped
    where = f"{'after' if site.siblings[-1:] == [site] else 'before'} line {site.place.line}"
    if site.kind == "number" and code:
        return f"In line {site.place.line}, write `{code.text}` in place of `{edit.subject}`."
    if skipped and code is None:
        return f"Take `{as_written(program, skipped)}` out of line {skipped.place.line}."
    if skipped and skipped is not site:
        return f"Move `{as_written(program, skipped)}` from line {skipped.place.line} to {where}."
    new = tidied(program, site, code.text).replace("__builtin_", "") if code else ""
    if edit.kind == "missing":
        return f"Add `{new}` {where}."
    return f"In line {site.place.line}, write `{new}` in place of `{as_written(program, site)}`."
