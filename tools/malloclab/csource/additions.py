"""Statements that may be missing, each with a cost. Most resemble one that is there."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

from . import costs
from .changes import changes
from .expressions import Node, binary, grouped, literal, name
from .program import NOTHING, NUMBER, Site, Variable
from .vocabulary import Surroundings, alike, locals_of, renamed, same_sort

Choices = list[tuple[Node, float]]
Options = Iterator[tuple[Node, float]]

FILLINGS_MAX = 40  # ways to fill in one statement's variables


def values(stars: int, near: Surroundings) -> Choices:
    """What a statement might be given, the likeliest first."""
    found = list(near.variables(stars))
    found += [
        (expression, costs.LIKELIEST if stars > 0 else costs.COMMON)
        for expression, other in near.expressions
        if same_sort(stars, other)
        and (expression.kind in ("call", "member", "index") or expression.text in ("+", "-", "*"))
    ]
    if stars > 0:
        steps = (s for v, cost in near.variables(stars) if cost <= 0 for s in near.steps_from(v))
        found += [
            (s, costs.COMMON + costs.NUDGE - near.familiar(s)) for s in steps if near.stars(s) > 0
        ]
        own = [(name(v.name), v.stars) for v in near.scope.values()]
        sums = (binary(p, "+", n) for p, deep in own if deep == 1 for n, flat in own if not flat)
        found += [(total, costs.COMMON + costs.NUDGE - near.familiar(total)) for total in sums]
    return sorted(found, key=lambda option: option[1])


def cheapest(choices: Sequence[Choices], limit: float) -> list[tuple[tuple[Node, ...], float]]:
    best: list[tuple[tuple[Node, ...], float]] = [((), 0.0)] if limit >= 0 else []
    for options in choices:
        longer = [((*so_far, x), a + b) for so_far, a in best for x, b in options if a + b <= limit]
        best = sorted(longer, key=lambda filling: filling[1])[:FILLINGS_MAX]
    return best


def copies(near: Surroundings, given: Mapping[int, Choices], limit: float) -> Options:
    """Statements from anywhere in the file, with this place's variables."""
    seen, own = set(), set(near.function.sites)
    for site in near.words.sites:
        if site.kind not in ("statement", "effect") or site.lead or not site.tree:
            continue
        names = locals_of(site.tree, site.scope)
        if site in own and all(local in near.scope for local in names):
            yield site.tree, costs.USUAL
        shape = near.words.shape(site.tree, site.scope), len(names)
        if shape not in seen and near.knows(site.tree):
            seen.add(shape)
            choices = [stand_ins(site.scope[local], near, given) for local in names]
            for filling, cost in cheapest(choices, limit - costs.UNCOMMON):
                cost += costs.UNCOMMON + costs.COMMON * (len(filling) - len(set(filling)))
                copy = renamed(site.tree, dict(zip(names, filling)))
                yield from ((tree, cost) for tree in (copy, *opposites(copy)))


def opposites(tree: Node) -> Iterator[Node]:
    """A flag that is cleared in one place is set in another."""
    if tree.assigns and tree.text == "|=":
        cleared = Node("prefix", "~", (grouped(tree.parts[1]),))
        yield Node("binary", "&=", (tree.parts[0], cleared))
    elif tree.assigns and tree.text == "&=" and tree.parts[1].bare.text == "~":
        yield Node("binary", "|=", (tree.parts[0], tree.parts[1].bare.parts[0]))


def stand_ins(variable: Variable, near: Surroundings, given: Mapping[int, Choices]) -> Choices:
    """A size is more likely to stand for another size than for an index."""
    found = [(literal(0), costs.LIKELIEST)] if variable.stars <= 0 else []
    for value, cost in given[min(max(variable.stars, 0), 1)]:
        if variable.stars <= 0:
            cost += (costs.ALIKE_NAMES - alike(variable.name, value.text)) / 2
        elif variable.stars > 1 and near.stars(value) == 1:
            cost += costs.COMMON
        found.append((value, cost))
    return found


def calls(near: Surroundings, given: Mapping[int, Choices], limit: float) -> Options:
    numbers = [*given[NUMBER], (literal(0), costs.NUDGE), (literal(1), costs.NUDGE)]
    for routine in near.routines:
        is_command = routine.stars == NOTHING or routine.name in near.words.commands
        if is_command and routine.name != near.function.name:
            choices = [given[1] if stars else numbers for stars in routine.parameters]
            base = costs.COMMON + costs.NUDGE * len(choices) + near.rarity(routine.name)
            for filling, cost in cheapest(choices, limit - base):
                yield Node("call", routine.name, filling), base + cost


def results(near: Surroundings, given: Mapping[int, Choices], limit: float) -> Options:
    """`p = grow(size)`, for a function that does something and gives a pointer."""
    targets = [(v, cost) for v, cost in near.variables(1) if near.stars(v) > 0]
    for routine in near.routines:
        acts = routine.name in near.words.effects.acting and routine.name != near.function.name
        if acts and routine.stars > 0:
            choices = [targets, *(given[min(max(stars, 0), 1)] for stars in routine.parameters)]
            base = costs.UNCOMMON + near.rarity(routine.name)
            for (target, *filling), cost in cheapest(choices, limit - base):
                call = Node("call", routine.name, tuple(filling))
                yield Node("binary", "=", (target, call)), base + cost


def assignments(near: Surroundings, given: Mapping[int, Choices], limit: float) -> Options:
    targets = [(name(v.name), 0.0) for v in (*near.scope.values(), *near.globals) if not v.fixed]
    numbers = list(near.variables(NUMBER))
    for pointer, cost in given[1][:8]:
        steps = (step for step in near.steps_from(pointer) if step.text in near.words.assigned)
        targets += [(step, costs.NUDGE + cost) for step in steps]
    targets += [
        (e, costs.NUDGE) for e, _ in near.expressions if e.kind == "index" or e.text[:1] in "*-."
    ]
    for shape in near.words.targets:
        if near.knows(shape):
            offsets = numbers if name("#") in shape.walk() else [(literal(0), 0.0)]
            fillings = cheapest([given[1][:12], offsets], limit - costs.USUAL)
            targets += [(renamed(shape, dict(zip("$#", parts))), cost) for parts, cost in fillings]
    flags = [flag for flag in near.words.operands.get("|", ()) if near.knows(flag)]
    tags = [(binary(n, "|", flag), cost + costs.NUDGE) for n, cost in numbers for flag in flags]
    increments = [
        *given[NUMBER][:12],
        *((constant, costs.LIKELIEST) for constant in near.constants[:12]),
    ]
    for target, cost in (option for option in dict(targets).items() if option[0].kind != "binary"):
        stars = min(max(near.stars(target), 0), 1)
        # A constant in a local variable or in a whole tag only turns off what follows.
        constants = list(tags) if target.parts and not stars else []
        if target.text not in near.scope and (stars or target.kind in ("name", "member")):
            constants += [(literal(0), 0.0)] if stars else [(literal(n), 0.0) for n in (0, 1)]
        base = costs.USUAL + costs.NUDGE + cost
        for (value,), more in cheapest([[*given[stars][:16], *constants]], limit - base):
            if value != target:
                yield Node("binary", "=", (target, value)), base + more
        if target.kind in ("name", "member"):
            base = (costs.RARE if stars else costs.UNCOMMON) + cost
            borrowed = [] if stars else [(term, costs.LIKELIEST) for term in near.borrowed("+")]
            for (value,), more in cheapest([[*increments, *borrowed]], limit - base):
                yield binary(target, "+=", value), base + more


def advances(near: Surroundings, given: Mapping[int, Choices], limit: float) -> Options:
    """`p = next(p)`, with a step that the file takes elsewhere."""
    for pointer, cost in near.variables(1):
        for step in near.steps_from(pointer):
            if near.stars(step) > 0 and near.familiar(step):
                yield Node("binary", "=", (pointer, step)), costs.USUAL + costs.NUDGE + cost


def resets(near: Surroundings) -> Options:
    for variable in near.globals:
        whole = literal(f"sizeof {variable.name}")
        address = Node("prefix", "&", (name(variable.name),))
        yield Node("call", "__builtin_memset", (address, literal(0), whole)), costs.COMMON


def additions(near: Surroundings, limit: float) -> Options:
    """Those that fit anywhere in one scope."""
    given = {stars: values(stars, near) for stars in (NUMBER, 1)}
    for propose in (copies, calls, results, assignments, advances):
        for tree, cost in propose(near, given, limit + costs.FAMILIAR_SHAPE):
            growers = near.words.effects.growing.intersection(node.text for node in tree.walk())
            grows = any(near.words.uses[grower] for grower in growers)
            yield tree, cost - near.familiar(tree) + (costs.GROWS_THE_HEAP if grows else 0)
    if near.function.name.endswith("init"):
        yield from resets(near)


def mirrored(tree: Node, near: Surroundings, limit: float) -> Options:
    """`b->prev = a` for `a->next = b`, and the same with macros or functions."""
    pointers = [n for n in dict.fromkeys(tree.walk()) if near.stars(n) > 0 and n is not tree]
    for one, other in itertools.combinations(pointers[:6], 2):
        if one not in other.walk() and other not in one.walk():
            turned = swapped(tree, one, other)
            for change in changes(turned, near, min(limit - costs.TWIN, costs.USUAL)):
                yield change.tree, costs.TWIN + change.cost


def swapped(tree: Node, one: Node, other: Node) -> Node:
    if tree in (one, other):
        return other if tree == one else one
    return tree._replace(parts=tuple(swapped(part, one, other) for part in tree.parts))


def companions(tree: Node, near: Surroundings) -> Options:
    """`write_footer(b, size)` for `write_header(b, size, false)`."""
    given = [near.stars(part) for part in tree.parts] if tree.kind == "call" else []
    for routine in near.routines:
        wanted = routine.parameters
        fits = 0 < len(wanted) < len(given) and all(map(same_sort, wanted, given))
        if fits and routine.stars == NOTHING:
            call = Node("call", routine.name, tree.parts[: len(wanted)])
            yield call, costs.TWIN + costs.USUAL - alike(tree.text, routine.name)


def twins(site: Site, near: Surroundings, limit: float) -> Options:
    """Statements much like this one, which belong next to it: a footer's beside a header's."""
    if not site.tree or site.lead or near.words.looks_on(site.tree) or limit < costs.COMMON:
        return
    for first in changes(
        site.tree, near, min(limit - costs.FAMILIAR_SHAPE, costs.USUAL + costs.NUDGE)
    ):
        cost = costs.TWIN + first.cost
        yield first.tree, cost - near.familiar(first.tree)
        if (
            first.kind in ("value", "name")
            and first.cost <= costs.USUAL
            and limit - cost > costs.TWIN
        ):
            for second in changes(
                first.tree, near, min(limit - cost - costs.NUDGE, costs.USUAL + costs.NUDGE)
            ):
                if second.kind in ("value", "name", "term"):
                    yield second.tree, cost + second.cost + costs.NUDGE
    yield from mirrored(site.tree, near, limit)
    yield from ((call, cost - near.familiar(call)) for call, cost in companions(site.tree, near))
