"""Small changes to one expression, each with a cost: the likelier the slip, the lower."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from . import costs
from .expressions import Node, binary, grouped, literal, name
from .program import NOTHING, NUMBER
from .vocabulary import Surroundings, alike, same_sort

OPERATORS = {
    "+": "- | *", "-": "+", "*": "/ +", "/": "* %", "%": "/", "&": "| &&", "|": "& +", "^": "| &",
    "<<": ">>", ">>": "<<", "&&": "|| &", "||": "&& |", "==": "!= >= <=", "!=": "== > <",
    "<": "<= > >= !=", "<=": "< >= > ==", ">": ">= < <= !=", ">=": "> <= < ==",
    "=": "+= -= |= &= ==", "+=": "= -=", "-=": "+= =", "|=": "= &=", "&=": "|= =", "^=": "|= &=",
}  # fmt: skip
POINTERS_MAX = {"+": 1, "*": 0, "/": 0, "%": 0, "&": 0, "|": 0}  # among its operands, for C
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

WORD, FAR_TIMES = 8, 16  # nobody takes a constant for one so many times larger, such as a page


class Change(NamedTuple):
    tree: Node
    cost: float
    kind: str  # value, name, operator, order, term, extra or type
    subject: Node  # the part that it replaces


Options = Iterator[tuple[Node, float, str]]


def other_constants(node: Node, near: Surroundings) -> Options:
    value = node.number
    if node.text in ("true", "false"):
        yield name("false" if node.text == "true" else "true"), costs.LIKELIEST, "value"
    elif value is not None and value < 4:
        for other in range(4):
            yield literal(other), costs.LIKELIEST if other + value == 1 else costs.USUAL, "value"
        yield from ((literal(other), costs.RARE, "value") for other in (4, 7, 8, 15, 16))
    elif value is not None:
        close = (2 * value, value // 2, value + 8, value - 8, value + 1, value - 1, value + 4)
        further = (value - 4, 2 * value + 1, value + 16, value - 16)
        yield from ((literal(max(other, 0)), costs.COMMON, "value") for other in close)
        yield from ((literal(max(other, 0)), costs.UNCOMMON, "value") for other in further)
    else:
        yield from ((literal(other), costs.UNCOMMON, "value") for other in (0, 1, 4, 8, 16))
        yield grouped(binary(literal(2), "*", node)), costs.USUAL, "value"
    size = near.program.value_of(node) or WORD
    for constant in near.constants:
        if (near.program.value_of(constant) or size) > FAR_TIMES * max(size, WORD):
            continue
        cost = costs.UNCOMMON - alike(node.text, constant.text) + near.rarity(constant.text)
        yield constant, cost, "value"
    for variable, cost in near.variables(NUMBER):
        yield variable, costs.UNCOMMON + cost, "value"


def other_names(node: Node, near: Surroundings) -> Options:
    stars = near.stars(node)
    for variable, cost in near.variables(stars):
        yield variable, costs.COMMON + costs.NUDGE + cost - alike(node.text, variable.text), "name"
    if stars > 0:
        yield literal(0), costs.RARE, "name"


def other_calls(node: Node, near: Surroundings) -> Options:
    stars = near.stars(node)
    given = [near.stars(part) for part in node.parts]
    for routine in near.routines:
        fits = len(routine.parameters) == len(given) and all(
            map(same_sort, routine.parameters, given)
        )
        if fits and (same_sort(routine.stars, stars) or stars == NOTHING):
            cost = costs.USUAL - alike(node.text, routine.name) + near.rarity(routine.name)
            cost += 0 if routine.stars == stars else costs.COMMON
            yield node._replace(text=routine.name), cost, "name"
    for one, other in itertools.combinations(range(len(given)), 2):
        if same_sort(given[one], given[other]):
            swapped = node.with_part(one, node.parts[other]).with_part(other, node.parts[one])
            yield swapped, costs.USUAL, "order"
    if len(given) == 1 and same_sort(given[0], stars):
        yield grouped(node.parts[0]), costs.UNCOMMON, "extra"


def other_operations(node: Node, near: Surroundings) -> Options:
    left, right = node.parts
    pointers = (near.stars(left) > 0) + (near.stars(right) > 0)
    for rank, op in enumerate(OPERATORS.get(node.text, "").split()):
        if pointers > POINTERS_MAX.get(op.rstrip("="), 2):
            continue
        changed = node._replace(text=op)
        cost = costs.LIKELIEST + costs.NUDGE * (1 + 2 * rank)
        yield changed if node.assigns else grouped(changed), cost, "operator"
    if node.text in ("-", "/", "=", "<<"):
        yield Node("binary", node.text, (grouped(right), grouped(left))), costs.UNCOMMON, "order"
    if not node.assigns and node.text not in COMPARISONS:
        yield left, costs.USUAL, "extra"
        if same_sort(near.stars(right), near.stars(node)):
            yield right, costs.UNCOMMON, "extra"
    if node.text in ("+", "-") and near.stars(left) > 0 and left.kind != "cast":
        yield node.with_part(0, Node("cast", "char *", (grouped(left),))), costs.UNCOMMON, "type"
    if node.text in (">=", "<") and right.number == 0:  # of an unsigned number, it never varies
        yield node.with_part(0, Node("cast", "long", (grouped(left),))), costs.COMMON, "type"
    if node.text in ("&", "&="):
        yield node.with_part(1, Node("prefix", "~", (grouped(right),))), costs.COMMON, "operator"
    if left.kind == "binary" and not node.assigns:  # brackets were forgotten
        regrouped = binary(left.parts[0], left.text, binary(left.parts[1], node.text, right))
        yield regrouped, costs.RARE, "type"
    if right.kind == "binary" and not node.assigns:
        regrouped = binary(binary(left, node.text, right.parts[0]), right.text, right.parts[1])
        yield regrouped, costs.RARE, "type"


def replacements(node: Node, near: Surroundings) -> Options:
    """Those that keep most of a node."""
    kind, text, parts = node
    if kind in ("name", "literal") and near.words.is_constant(node, near.scope):
        yield from other_constants(node, near)
    elif kind == "name":
        yield from other_names(node, near)
    elif kind == "call":
        yield from other_calls(node, near)
    elif kind == "binary":
        yield from other_operations(node, near)
    elif kind == "member":
        own, fields = text.lstrip("->."), near.program.fields
        for field in (f for struct in near.program.structs if own in struct for f in struct):
            if same_sort(fields[field], fields[own]):
                yield node._replace(text=text.replace(own, field)), costs.COMMON, "name"
        if fields.get(own):
            yield parts[0], costs.UNCOMMON, "extra"
    elif kind == "prefix" and text in ("!", "~", "-", "*"):
        yield parts[0], costs.COMMON if text in "!~" else costs.RARE, "operator"
    elif text in ("++", "--"):
        yield node._replace(text="--" if text == "++" else "++"), costs.USUAL, "operator"
    elif kind == "choice":
        yield Node(kind, text, (parts[0], *map(grouped, parts[:0:-1]))), costs.USUAL, "order"


def terms(op: str, near: Surroundings) -> Iterator[tuple[Node, float]]:
    """What may have been left out after this operator."""
    usual = near.words.operands.get(op, Counter())
    yield from ((term, 0.0) for term in usual if near.knows(term))
    if op != "|":
        opposite = near.words.operands.get("-" if op == "+" else "+", Counter())
        yield from ((term, costs.NUDGE) for term in opposite if near.knows(term))
    for constant in near.constants:
        yield constant, costs.COMMON + near.rarity(constant.text)
    for value in (1, 2, 4) if op == "|" else (8, 16, 4, 1, 7, 15):
        yield literal(value), costs.COMMON
    for variable, cost in near.variables(NUMBER):
        yield variable, costs.LIKELIEST + cost
    for expression, stars in near.expressions:
        if stars == NUMBER and expression.text not in (*COMPARISONS, "&&", "||", "!"):
            yield expression, costs.COMMON
    for expression in near.borrowed(op):
        yield expression, costs.COMMON


@lru_cache
def known_terms(op: str, near: Surroundings) -> list[tuple[Node, float]]:
    return list(terms(op, near))


def enlargements(node: Node, parent: Node | None, near: Surroundings, limit: float) -> Options:
    """For a whole value, such as an argument or one side of an assignment."""
    stars = near.stars(node)
    if stars == NOTHING or node.assigns or node.kind == "other":
        return
    is_test = node.text in (*COMPARISONS, "&&", "||", "!")
    in_test = parent is not None and parent.text in ("&&", "||")
    is_sum = node.bare.text in ("+", "-", "*", "/")
    if (in_test or parent is None) and not is_sum and node.text not in (*COMPARISONS, "!"):
        yield Node("prefix", "!", (grouped(node),)), costs.COMMON, "operator"
    if is_test or in_test or node.number == 0:
        return
    for op in ("+", "-") if stars > 0 else ("+", "-", "|"):
        # A pointer that is passed on as it is seldom lacks an offset.
        base = costs.RARE if stars > 0 and node.kind not in ("binary", "cast") else costs.USUAL
        for term, cost in known_terms(op, near):
            if base + cost - costs.SAME_AS_NEARBY <= limit:
                longer = binary(node, op, term)
                discount = costs.SAME_AS_NEARBY if (longer, stars) in near.expressions else 0
                yield grouped(longer), base + cost - discount, "term"


def substitutes(node: Node, near: Surroundings) -> Options:
    stars = near.stars(node)
    if stars == NOTHING or node.assigns or node.kind in ("other", "group"):
        return
    if stars > 0 and node.text != "NULL":
        for step in near.steps_from(node):
            if near.stars(step) > 0:
                yield step, costs.UNCOMMON, "name"
    if stars == NUMBER and node.kind in ("name", "binary"):
        for routine in near.routines:
            if routine.parameters == (NUMBER,) and routine.stars == NUMBER:
                cost = costs.RARE + near.rarity(routine.name)
                yield Node("call", routine.name, (node,)), cost, "term"
    if node.parts:
        yield from (
            (variable, costs.RARE + cost, "name") for variable, cost in near.variables(stars)
        )


def is_whole_value(parent: Node | None, index: int) -> bool:
    if parent is None or parent.kind in ("call", "group", "choice"):
        return True
    if parent.kind == "binary":
        return index == 1 if parent.assigns else parent.text in (*COMPARISONS, "&&", "||")
    return parent.kind == "cast" or (parent.kind == "index" and index == 1)


def is_pointless(node: Node) -> bool:
    """Nobody writes `size - size`, `p + 0` or `~~mask`. Such an edit only turns something off."""
    parts = [part.bare for part in node.parts]
    if node.kind == "prefix":
        return node.text in "!~" and parts[0][:2] == node[:2]
    if node.kind != "binary" or node.text in ("=", *COMPARISONS):
        return node.kind == "binary" and parts[0] == parts[1]
    is_pair = parts[0] == parts[1] and node.text not in ("+", "*", "<<")
    return is_pair or 0 in (parts[0].number, parts[1].number)


def changes(
    node: Node, near: Surroundings, limit: float, parent: Node | None = None, index: int = 0
) -> Iterator[Change]:
    """Those that cost no more than `limit`."""
    options = replacements(node, near)
    if limit >= costs.UNCOMMON:
        options = itertools.chain(options, substitutes(node, near))
    if is_whole_value(parent, index) and node.kind != "group":
        options = itertools.chain(options, enlargements(node, parent, near, limit))
    is_followed = parent is not None and parent.kind in ("member", "index", "prefix") and not index
    is_assigned = parent is not None and parent.assigns and not index
    for other, cost, kind in options:
        useless = other.kind == "literal" and (is_assigned or is_followed and near.stars(node) > 0)
        if cost <= limit and other != node and not useless:
            yield Change(other, cost, kind, node)
    for at, part in enumerate(() if node.text in near.program.pasting else node.parts):
        for tree, cost, kind, subject in changes(part, near, limit, node, at):
            changed = node.with_part(at, tree)
            if not is_pointless(changed) or is_pointless(node):
                yield Change(changed, cost, kind, subject)
