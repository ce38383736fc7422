"""Experiments on the numbers in macros, such as a least block size or a footer's offset."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

from . import costs
from ..heap.symbols import Place
from .edits import Code, Edit
from .expressions import Node
from .program import NUMBER, Program, Site
from ..running.tokens import Token

VALUES = (0, 1, 2, 3, 4, 7, 8, 12, 15, 16, 24, 32, 48, 64, -4, -8, -16)


def must_be_constant(program: Program) -> set[str]:
    """The macros that an array's size, a case or a static's first value depends on."""
    statements = {
        at
        for function in program.functions
        for site in function.sites
        if site.tree
        for at in range(site.start, site.end)
    }
    pending = [word for at, word in enumerate(program.words) if at not in statements]
    found: set[str] = set()
    while pending:
        word = pending.pop()
        if word in program.macros and word not in found:
            found.add(word)
            pending += [node.text for node in program.macros[word][1].walk()]
    return found


@dataclasses.dataclass
class Dials:
    """Each number becomes a site, whose value the edit in force there chooses."""

    program: Program
    sites: list[tuple[Site, str]] = dataclasses.field(default_factory=list)  # with the number
    setting: tuple[int, str] | None = None  # a site and its value for good, in place of dials

    def dial(self, node: Node, place: Place, parameters: list[str]) -> Node:
        constant = self.program.constants.get(node.text)
        is_named = node.kind == "name" and constant and constant.stars == NUMBER
        is_number = node.kind == "literal" and node.text[0] not in "\"'"
        if not (is_number or is_named) or node.text in parameters:
            return node._replace(parts=tuple(self.dial(p, place, parameters) for p in node.parts))
        number = self.program.site_count + len(self.sites) + 1
        self.sites.append((Site("number", number, 0, 0, place, {}), node.text))
        if self.setting:
            return Node("literal", f"({self.setting[1]})") if self.setting[0] == number else node
        chosen = f"(__typeof__({node}))(short)mlab_code()"
        return Node("literal", f"(mlab_site() == {number} ? {chosen} : ({node}))")

    def tokens(self) -> list[Token]:
        program, tokens = self.program, list(self.program.tokens)
        fixed = must_be_constant(program)
        for macro, (parameters, body) in program.macros.items():
            known = program.routines.get(macro) or program.constants.get(macro)
            if known and known.at >= 0 and macro not in fixed and tokens[known.at].is_directive:
                token = tokens[known.at]
                dialled = self.dial(body, Place(token.file, token.line, macro), parameters)
                listed = f"({', '.join(parameters)})" if macro in program.routines else ""
                if dialled != body and "..." not in token.text:
                    tokens[known.at] = token._replace(text=f"#define {macro}{listed} {dialled}")
        return tokens

    def turned(self, site: Site, value: str) -> tuple[int, Token]:
        """The one definition that this value changes, and its index among the tokens."""
        self.setting = site.number, value
        pairs = enumerate(zip(self.program.tokens, self.tokens()))
        return next((at, new) for at, (old, new) in pairs if old is not new)


def macro_edits(program: Program) -> Iterator[Edit]:
    dials = Dials(program)
    dials.tokens()
    for site, old in dials.sites:
        for value in VALUES:
            yield Edit(costs.IN_A_MACRO, "value", site, Code(site, str(value)), None, old)
