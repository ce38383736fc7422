"""All the edits that are worth trying in one function."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Optional

from . import costs
from ..heap.symbols import Place
from .additions import additions, twins
from .changes import changes
from .effects import JUMPS
from .expressions import Node, binary, grouped
from .program import NOTHING, NUMBER, Function, Program, Site
from .vocabulary import Surroundings, Vocabulary, locals_of

IMMOVABLE = {"break", "continue", "goto", "case", "default", "for", "while"}
MOVED_TOKENS_MAX = 60
MOVE_MAX = 4  # statements
TWIN_MAX = 8  # lines


class Code(NamedTuple):
    """New text. It is compiled once, at `host`, however many edits run it."""

    host: Site
    text: str


class Edit(NamedTuple):
    cost: float
    kind: str  # missing, needless, moved, guard, or that of a Change
    site: Site  # where the new code runs
    code: Optional[Code]
    skipped: Optional[Site] = None  # the statement that no longer runs
    subject: str = ""
    is_on_growth: bool = False  # its code calls what grows the heap, perhaps in other steps now

    @property
    def place(self) -> Place:
        return (self.skipped or self.site).place


def removal(site: Site, doubt: float = 0) -> Edit:
    return Edit(costs.UNCOMMON + doubt, "needless", site, None, site)


def target(tree: Node) -> Node:
    """What a statement such as `x = 1` or `PUT(p, 1)` stores to."""
    is_store = tree.text == "=" or (tree.kind == "call" and len(tree.parts) > 1)
    return tree._replace(parts=tree.parts[:1]) if is_store else tree


class Editor:
    def __init__(self, words: Vocabulary, function: Function) -> None:
        self.words, self.function = words, function
        self.limits: Mapping[Site, float] = {}  # the most that an edit may cost at each site
        self.program: Program = words.program
        self.surroundings: dict[int, Surroundings] = {}
        self.hosts: dict[tuple[object, ...], Code] = {}
        self.additions: dict[int, dict[Code, float]] = {}

    def near(self, site: Site) -> Surroundings:
        if id(site.scope) not in self.surroundings:
            self.surroundings[id(site.scope)] = Surroundings(self.words, self.function, site.scope)
        return self.surroundings[id(site.scope)]

    def shared(self, site: Site, tree: Node) -> Code:
        """The same words mean the same wherever their variables are the same ones."""
        key = (tree, *(site.scope[local].at for local in locals_of(tree, site.scope)))
        if key not in self.hosts:
            self.hosts[key] = Code(site, f"{tree};")
        return self.hosts[key]

    def changed(self, site: Site, tree: Node) -> Iterator[Edit]:
        near, is_statement = self.near(site), site.kind == "statement"
        at = site.siblings.index(site) if is_statement else 0
        beside = [target(s.tree) for s in site.siblings[max(at - 1, 0) : at + 2] if s.tree]
        for other, cost, kind, subject in changes(
            tree, near, self.limits[site] + costs.FAMILIAR_SHAPE
        ):
            if is_statement and not site.lead and other.kind in ("group", "prefix", "name"):
                continue  # it would only compute a value, and drop it
            if is_statement and target(other) != target(tree) and target(other) in beside:
                continue  # one of the two stores would undo the other
            cost -= near.familiar(other)
            text = f"{site.lead} {other};" if is_statement else str(other)
            yield Edit(
                cost, kind, site, Code(site, text), site if is_statement else None, str(subject)
            )
        if site.kind == "test":
            for pointer in (node for node in dict.fromkeys(tree.walk()) if near.stars(node) > 0):
                code = Code(site, str(binary(pointer, "&&", tree)))
                yield Edit(costs.RARE, "guard", site, code, None, str(tree))
        elif is_statement and not site.lead:
            for part in list(dict.fromkeys(tree.walk()))[1:]:
                is_size = part.kind == "call" and near.stars(part) == NUMBER
                if (near.stars(part) > 0 and part.kind != "group") or is_size:
                    code = Code(site, f"if ({grouped(part)}) {tree};")
                    yield Edit(costs.RARE, "guard", site, code, site, str(part))

    def moved(self, site: Site) -> Iterator[Edit]:
        words = self.program.words[site.start : site.end]
        if len(words) > MOVED_TOKENS_MAX or len(words) < 2 or IMMOVABLE.intersection(words):
            return
        if any(word[0] == "#" for word in words) or site.lead:
            return
        yield removal(site)
        code, index = Code(site, " ".join(words)), site.siblings.index(site)
        for at, other in enumerate(site.siblings):
            distance = index - at if at < index else at - index - 1
            is_dead = at > 0 and self.program.words[site.siblings[at - 1].start] in JUMPS
            if 0 < distance <= MOVE_MAX and not is_dead:
                yield Edit(costs.NUDGE * (1 + 2 * distance), "moved", other, code, site)

    def added(self, site: Site) -> Iterator[Edit]:
        near = self.near(site)
        if id(site.scope) not in self.additions:
            priced = self.additions[id(site.scope)] = {}
            limit = max(most for other, most in self.limits.items() if other.scope is site.scope)
            for tree, cost in sorted(additions(near, limit), key=lambda option: -option[1]):
                priced[self.shared(site, tree)] = cost
        for code, cost in self.additions[id(site.scope)].items():
            if cost <= self.limits[site]:
                yield Edit(cost, "missing", site, code)
        if site is site.siblings[-1] and self.function.stars != NOTHING:
            answers = [*near.variables(self.function.stars), *near.answers()]
            for answer, cost in answers:
                yield Edit(costs.UNCOMMON + cost, "missing", site, Code(site, f"return {answer};"))
        elif site is site.siblings[-1]:
            yield Edit(costs.UNCOMMON, "missing", site, Code(site, "return;"))

    def doubled(self, site: Site) -> Iterator[Edit]:
        """A twin is best right after its statement, but may belong in a branch nearby."""
        after = site.siblings[site.siblings.index(site) + 1]
        places = [
            (other, 0 if other is after else costs.NUDGE * (1 + distance) / 3)
            for other in self.limits
            if other.siblings and (distance := abs(other.place.line - site.place.line)) <= TWIN_MAX
        ]
        limit = max((self.limits[other] - more for other, more in places), default=0)
        for tree, cost in twins(site, self.near(site), limit):
            code, names = self.shared(site, tree), locals_of(tree, site.scope)
            for other, more in places:
                fits = cost + more <= self.limits[other]
                if fits and all(other.scope.get(local) is site.scope[local] for local in names):
                    yield Edit(cost + more, "missing", other, code)

    def at(self, site: Site) -> Iterator[Edit]:
        if site.siblings:
            yield from self.added(site)
        if site.tree and self.words.looks_on(site.tree):
            return
        if site.tree:
            yield from self.changed(site, site.tree)
        if site.kind == "statement":
            yield from self.moved(site)
            yield from self.doubled(site)

    def edits(self, doubts: Mapping[int, float], ceiling: float) -> Iterator[Edit]:
        """Up to a cost, which includes the doubt about the site."""
        sites = [site for site in self.function.sites if doubts.get(site.number, ceiling) < ceiling]
        self.limits = {site: ceiling - doubts[site.number] for site in sites}
        self.additions = {}
        growth = re.compile(rf"\b({'|'.join(('mem_sbrk', *self.words.effects.growing))})\(")
        for edit in (edit for site in sites for edit in self.at(site)):
            doubt = doubts.get((edit.skipped or edit.site).number, ceiling)
            if edit.cost + doubt <= ceiling:
                grows = bool(edit.code and growth.search(edit.code.text))
                yield edit._replace(cost=edit.cost + doubt, is_on_growth=grows)
