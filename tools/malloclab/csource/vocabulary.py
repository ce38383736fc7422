"""What an edit may be made of: the names, terms and statements that the author uses elsewhere."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from functools import cache

from . import costs
from .effects import Effects
from .expressions import Node, grouped, literal, name
from .program import NOTHING, NUMBER, UNKNOWN, Function, Routine, Scope, Site, Variable


def same_sort(one: int, other: int) -> bool:
    """Pointers of any type, or numbers."""
    return UNKNOWN in (one, other) or min(one, 1) == min(other, 1)


@cache
def likeness(one: str, other: str) -> float:
    """From 0 to 1. Names that look alike are the ones that get mixed up."""
    return SequenceMatcher(None, one, other).ratio()


def alike(one: str, other: str) -> float:
    """The discount for that."""
    return costs.ALIKE_NAMES * likeness(one, other)


class Vocabulary:
    def __init__(self, effects: Effects) -> None:
        self.program = program = effects.program
        self.effects, self.onlookers, self.looks_on = effects, effects.onlookers, effects.looks_on
        self.functions = [f for f in program.functions if f.name not in self.onlookers]
        sites = (site for function in self.functions for site in function.sites)
        self.sites = [site for site in sites if site.tree and not self.looks_on(site.tree)]
        self.shapes: Counter[Node] = Counter()
        self.operands: dict[str, Counter[Node]] = {}  # by operator: those with no local variable
        self.uses: Counter[str] = Counter()
        self.loose_terms: dict[str, dict[Node, Scope]] = {}  # operands with one local variable
        statements = [s.tree for s in self.sites if s.tree and s.kind == "statement" and not s.lead]
        self.commands = {tree.text for tree in statements if tree.kind == "call"}
        self.assigned = {tree.parts[0].text for tree in statements if tree.assigns}
        self.assigned |= {"->" + field for field in program.fields}
        self.targets: dict[Node, None] = {}  # what is assigned to: $ is its pointer, # a number
        trees = [(site.tree, site.scope) for site in self.sites if site.tree]
        for tree, scope in trees:
            for node in tree.walk():
                self.count(node, scope)
        for _, body in program.macros.values():
            self.uses.update(node.text for node in body.walk())

    def count(self, node: Node, scope: Scope) -> None:
        self.uses[node.text] += 1
        if node.parts:
            self.shapes[self.shape(node, scope)] += 1
        names = locals_of(node.parts[0], scope) if node.assigns and node.parts[0].parts else []
        marks = {local: name("$" if scope[local].stars > 0 else "#") for local in names}
        if sorted(mark.text for mark in marks.values()) in (["$"], ["#", "$"]):
            self.targets[renamed(node.parts[0], marks)] = None
        if node.kind == "binary":
            for part in node.parts:
                if self.is_constant(part.bare, scope):
                    self.operands.setdefault(node.text.rstrip("="), Counter())[part] += 1
                elif part.parts and len(locals_of(part, scope)) == 1:
                    self.loose_terms.setdefault(node.text.rstrip("="), {})[part] = scope

    def shape(self, node: Node, scope: Scope) -> Node:
        """The same for two expressions that differ only in their local variables."""
        if node.kind == "name" and node.text in scope:
            return name("*" if scope[node.text].stars else "n")
        if node.kind == "group":
            return self.shape(node.parts[0], scope)
        if not node.parts:
            return node
        return Node(node.kind, node.text, tuple(self.shape(part, scope) for part in node.parts))

    def is_constant(self, node: Node, scope: Scope) -> bool:
        if node.kind == "name":
            known = node.text in self.program.constants or node.text in ("true", "false")
            return known and node.text not in scope
        if node.kind in ("binary", "group", "prefix"):
            return all(self.is_constant(part, scope) for part in node.parts)
        return node.kind == "literal" and node.text[0] != '"'

    def constants(self, function: Function) -> list[Node]:
        named = [c for c in self.program.constants.values() if c.at < function.opening]
        sizes = [text for text in self.uses if text.startswith("sizeof(")]
        return [*(name(c.name) for c in named if c.stars <= 0), *map(literal, sizes)]

    def routines(self, function: Function) -> list[Routine]:
        return [
            routine
            for routine in self.program.routines.values()
            if routine.at < function.opening
            and routine.name not in self.onlookers
            and (routine.name in self.effects.mentions or self.uses[routine.name])  # it will link
        ]

    def expressions(self, function: Function) -> Iterator[tuple[Node, Site]]:
        """The parts of a function's expressions that give a value and do nothing else."""
        for site in function.sites:
            for node in site.tree.walk() if site.tree and not self.looks_on(site.tree) else ():
                worth_it = node.parts and node.kind != "group" and not node.assigns
                if worth_it and not any(self.acts(part, site.scope) for part in node.walk()):
                    yield node, site

    def acts(self, node: Node, scope: Scope) -> bool:
        if node.kind == "call":
            is_void = self.program.stars(node, scope) == NOTHING
            return is_void or bool(re.search(r"sbrk|malloc|extend|grow|mem_?(cpy|set)", node.text))
        return node.assigns or node.text in ("++", "--")


def locals_of(tree: Node, scope: Scope) -> list[str]:
    names = (node.text for node in tree.walk() if node.kind == "name" and node.text in scope)
    return list(dict.fromkeys(names))


def renamed(tree: Node, names: Mapping[str, Node]) -> Node:
    if tree.kind == "name":
        return grouped(names.get(tree.text, tree))
    return Node(tree.kind, tree.text, tuple(renamed(part, names) for part in tree.parts))


class Surroundings:
    """The part of the vocabulary that can be used where some local variables are in scope."""

    def __init__(self, words: Vocabulary, function: Function, scope: Scope) -> None:
        self.words, self.program, self.function, self.scope = words, words.program, function, scope
        self.constants = words.constants(function)
        self.routines = words.routines(function)
        self.getters = [
            each.name
            for each in self.routines
            if len(each.parameters) == 1 and same_sort(each.parameters[0], 1)
            if each.stars != NOTHING and not words.acts(Node("call", each.name), scope)
        ]
        shared = self.program.globals.values()
        self.globals = [v for v in shared if v.at < function.opening and v.name not in scope]
        # The edits of one scope ask these the same questions many times.
        self.stars = cache(lambda node: self.program.stars(node, scope))
        self.steps_from, self.borrowed = cache(self.find_steps), cache(self.borrow)
        self.familiar = cache(self.familiarity)
        found = (
            node
            for node, site in words.expressions(function)
            if all(local in scope for local in locals_of(node, site.scope))
        )
        self.expressions = [(node, self.stars(node)) for node in dict.fromkeys(found)]
        used = Counter(
            node.text for site in function.sites if site.tree for node in site.tree.walk()
        )
        self.idle = {local for local in scope if not used[local]}

    def rarity(self, text: str) -> float:
        """A discount for a name that nothing uses: it may be what the mistake left out."""
        return -costs.UNUSED_NAME if text in self.idle or not self.words.uses[text] else 0.0

    def variables(self, stars: int) -> Iterator[tuple[Node, float]]:
        """Those of this sort, each with a cost."""
        for group, cost in ((self.scope.values(), 0.0), (self.globals, costs.LIKELIEST)):
            for variable in group:
                if same_sort(variable.stars, stars) and not (variable.fixed and variable.stars):
                    yield name(variable.name), cost + self.rarity(variable.name)

    def find_steps(self, pointer: Node) -> list[Node]:
        """What one call or one arrow makes of a pointer."""
        steps = [Node("call", getter, (pointer,)) for getter in self.getters]
        if pointer.kind in ("name", "member", "call", "group", "index"):
            arrows = ("->" + field for field in self.program.fields)
            steps += [Node("member", each, (pointer,)) for each in arrows if self.words.uses[each]]
        return steps

    def borrow(self, op: str) -> list[Node]:
        """Numbers that follow this operator elsewhere, or that a pointer here leads to."""
        found = []
        pointers = [name(v.name) for v in self.scope.values() if v.stars > 0]
        for term, scope in self.words.loose_terms.get(op, {}).items():
            local = scope[locals_of(term, scope)[0]]
            if local.stars > 0 and self.program.stars(term, scope) == NUMBER and self.knows(term):
                found += [renamed(term, {local.name: pointer}) for pointer in pointers]
        for pointer in pointers:
            found += [step for step in self.steps_from(pointer) if self.stars(step) == NUMBER]
        return list(dict.fromkeys(found))[:24]

    def answers(self) -> Iterator[tuple[Node, float]]:
        """What this function returns elsewhere."""
        for site in self.function.sites:
            if site.lead == "return" and site.tree:
                if all(local in self.scope for local in locals_of(site.tree, site.scope)):
                    yield site.tree, -costs.NUDGE

    def knows(self, tree: Node) -> bool:
        """Whether all that it names is declared above this function."""
        program = self.program
        tables: list[Mapping[str, Routine | Variable]]
        tables = [program.routines, program.globals, program.constants]
        found = (table.get(node.text) for node in tree.walk() for table in tables)
        return all(known.at < self.function.opening for known in found if known)

    def familiarity(self, node: Node) -> float:
        """A discount."""
        is_known = self.words.shape(node, self.scope) in self.words.shapes
        return costs.FAMILIAR_SHAPE if is_known else 0
