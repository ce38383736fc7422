"""Statements that may be missing, each with a cost. Most resemble one that is there."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

from .changes import changes
from .expressions import Node, binary, literal, name
from .program import NOTHING, NUMBER, Site
from .vocabulary import Surroundings, locals_of, looks_on, renamed, same_sort

Options = Iterator[tuple[Node, float]]

FILLINGS_MAX = 24  # ways to fill in one statement's variables


def values(stars: int, near: Surroundings) -> list[tuple[Node, float]]:
    """What a statement might be given, the likeliest first."""
    found = list(near.variables(stars))
    found += [
        (expression, 0.7 if stars > 0 else 1.2)
        for expression, other in near.expressions
        if same_sort(stars, other)
        and (expression.kind in ("call", "member", "index") or expression.text in ("+", "-", "*"))
    ]
    if stars > 0:
        steps = (s for v, cost in near.variables(stars) if cost <= 0 for s in near.steps_from(v))
        found += [(step, 1.4) for step in steps if near.stars(step) > 0]
    found.append((literal(0), 1.0))
    return sorted(found, key=lambda option: option[1])


def cheapest(choices: list[list[tuple[Node, float]]]) -> list[tuple[tuple[Node, ...], float]]:
    best: list[tuple[tuple[Node, ...], float]] = [((), 0.0)]
    for options in choices:
        longer = [((*so_far, node), a + b) for so_far, a in best for node, b in options]
        best = sorted(longer, key=lambda filling: filling[1])[:FILLINGS_MAX]
    return best


def copies(near: Surroundings, given: Mapping[int, list[tuple[Node, float]]]) -> Options:
    """Statements from anywhere in the file, with this place's variables."""
    seen = set()
    for site in near.words.sites:
        if site.kind not in ("statement", "effect") or site.lead or not site.tree:
            continue
        names = locals_of(site.tree, site.scope)
        at_home = site in near.function.sites
        if at_home and all(local in near.scope for local in names):
            yield site.tree, 1.2
        shape = near.words.shape(site.tree, site.scope), len(names)
        if shape not in seen:
            seen.add(shape)
            choices = [given[min(max(site.scope[local].stars, 0), 1)] for local in names]
            for filling, cost in cheapest(choices):
                yield renamed(site.tree, dict(zip(names, filling))), 2.2 - at_home / 2 + cost


def calls(near: Surroundings, given: Mapping[int, list[tuple[Node, float]]]) -> Options:
    bit = [(literal(0), 0.3), (literal(1), 0.3)]
    for routine in near.routines:
        called = Node("call", routine.name)
        if routine.stars == NOTHING or routine.name in near.words.commands:
            choices = [given[1] if stars else [*given[0], *bit] for stars in routine.parameters]
            base = 0.9 + 0.5 * len(choices) + near.rarity(routine.name)
            for filling, cost in cheapest(choices):
                yield called._replace(parts=filling), base + cost


def assignments(near: Surroundings, given: Mapping[int, list[tuple[Node, float]]]) -> Options:
    targets = [(name(v.name), 0.0) for v in (*near.scope.values(), *near.globals) if not v.fixed]
    for pointer, cost in given[1][:8]:
        steps = (step for step in near.steps_from(pointer) if step.text in near.words.assigned)
        targets += [(step, 0.2 + cost) for step in steps if pointer.kind != "literal"]
    targets += [(e, 0.3) for e, _ in near.expressions if e.kind in ("index", "prefix", "member")]
    for target, cost in targets:
        stars = min(max(near.stars(target), 0), 1)
        for value, more in [*given[stars][:16], *([] if stars else [(literal(1), 0.8)])]:
            if value != target:
                more = 0.3 if value == literal(0) else more
                yield Node("binary", "=", (target, value)), 2.0 + cost + more
        if target.kind in ("name", "member"):
            for value, more in [*given[NUMBER][:12], *((c, 0.6) for c in near.constants[:12])]:
                yield binary(target, "+=", value), 2.4 + cost + more + stars / 2
            for value in near.borrowed("+") if not stars else ():
                yield binary(target, "+=", value), 2.8 + cost


def resets(near: Surroundings) -> Options:
    for variable in near.globals:
        whole = literal(f"sizeof {variable.name}")
        address = Node("prefix", "&", (name(variable.name),))
        yield Node("call", "__builtin_memset", (address, literal(0), whole)), 0.8


def additions(near: Surroundings) -> Options:
    """Those that fit anywhere in one scope."""
    given = {stars: values(stars, near) for stars in (NUMBER, 1)}
    found = itertools.chain(copies(near, given), calls(near, given), assignments(near, given))
    for tree, cost in found:
        yield tree, cost - 0.4 * near.familiar(tree)
    if near.function.name.endswith("init"):
        yield from resets(near)


def mirrored(tree: Node, near: Surroundings) -> Options:
    """`b->prev = a` for `a->next = b`, and the same with macros or functions."""
    pointers = [n for n in dict.fromkeys(tree.walk()) if near.stars(n) > 0 and n is not tree]
    for one, other in itertools.combinations(pointers[:6], 2):
        if one not in other.walk() and other not in one.walk():
            turned = swapped(tree, one, other)
            yield from ((c.tree, 1.2 + c.cost) for c in changes(turned, near, light=True))


def swapped(tree: Node, one: Node, other: Node) -> Node:
    if tree in (one, other):
        return other if tree == one else one
    return tree._replace(parts=tuple(swapped(part, one, other) for part in tree.parts))


def twins(site: Site, near: Surroundings) -> Options:
    """Statements much like this one, which belong next to it: a footer's beside a header's."""
    if site.tree and not site.lead and not looks_on(site.tree):
        for change in changes(site.tree, near, light=True):
            yield change.tree, 1.0 + change.cost - 0.6 * near.familiar(change.tree)
        yield from mirrored(site.tree, near)
