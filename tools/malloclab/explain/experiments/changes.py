"""Small changes to one expression, each with a cost: the likelier the slip, the lower."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .expressions import Node, binary, grouped, literal, name
from .program import NOTHING, NUMBER
from .vocabulary import Surroundings, likeness, same_sort

OPERATORS = {
    "+": "- | *", "-": "+", "*": "/ +", "/": "* %", "%": "/", "&": "| &&", "|": "& +", "^": "| &",
    "<<": ">>", ">>": "<<", "&&": "|| &", "||": "&& |", "==": "!= >= <=", "!=": "== > <",
    "<": "<= > >= !=", "<=": "< >= > ==", ">": ">= < <= !=", ">=": "> <= < ==",
    "=": "+= -= |= &= ==", "+=": "= -=", "-=": "+= =", "|=": "= &=", "&=": "|= =", "^=": "|= &=",
}  # fmt: skip
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


class Change(NamedTuple):
    tree: Node
    cost: float
    kind: str  # value, name, operator, order, term, extra or type
    subject: Node  # the part that it replaces


Options = Iterator[tuple[Node, float, str]]


def number_in(node: Node) -> int | None:
    digits = re.fullmatch(r"(0[xX][\da-fA-F]+|0|[1-9]\d*)[uUlL]*", node.text)
    return int(digits[1], 0) if digits and node.kind == "literal" else None


def other_constants(node: Node, near: Surroundings) -> Options:
    value = number_in(node)
    if node.text in ("true", "false"):
        yield name("false" if node.text == "true" else "true"), 0.5, "value"
    elif value is not None and value < 4:
        for other in range(4):
            yield literal(other), 0.5 if other + value == 1 else 1.5, "value"
        yield from ((literal(other), 2.5, "value") for other in (4, 7, 8, 15, 16))
    elif value is not None:
        close = (2 * value, value // 2, value + 8, value - 8, value + 1, value - 1, value + 4)
        for rank, other in enumerate((*close, value - 4, 2 * value + 1, value + 16, value - 16)):
            yield literal(max(other, 0)), 1 + rank / 6, "value"
    else:
        yield from ((literal(other), 2, "value") for other in (0, 1, 4, 8, 16))
        yield grouped(binary(literal(2), "*", node)), 1.7, "value"
    for constant in near.constants:
        cost = 2 - 1.5 * likeness(node.text, constant.text) + near.rarity(constant.text) / 2
        yield constant, cost, "value"
    for variable, cost in near.variables(NUMBER):
        yield variable, 2 + cost, "value"


def other_names(node: Node, near: Surroundings) -> Options:
    stars = near.stars(node)
    for variable, cost in near.variables(stars):
        yield variable, 1.2 + cost - 0.6 * likeness(node.text, variable.text), "name"
    if stars > 0:
        yield literal(0), 2.5, "name"
    else:
        yield from ((constant, 3, "name") for constant in (*near.constants, literal(0), literal(1)))


def other_calls(node: Node, near: Surroundings) -> Options:
    stars = near.stars(node)
    given = [near.stars(part) for part in node.parts]
    for routine in near.routines:
        fits = len(routine.parameters) == len(given) and all(
            map(same_sort, routine.parameters, given)
        )
        if fits and (same_sort(routine.stars, stars) or stars == NOTHING):
            cost = 1.8 - 1.5 * likeness(node.text, routine.name) + near.rarity(routine.name) / 2
            yield node._replace(text=routine.name), cost + (routine.stars != stars), "name"
    for one, other in itertools.combinations(range(len(given)), 2):
        if same_sort(given[one], given[other]):
            swapped = node.with_part(one, node.parts[other]).with_part(other, node.parts[one])
            yield swapped, 1.5, "order"
    if len(given) == 1 and same_sort(given[0], stars):
        yield grouped(node.parts[0]), 2, "extra"


def other_operations(node: Node, near: Surroundings) -> Options:
    left, right = node.parts
    for rank, op in enumerate(OPERATORS.get(node.text, "").split()):
        changed = node._replace(text=op)
        yield changed if node.assigns else grouped(changed), 0.8 + 0.6 * rank, "operator"
    if node.text in ("-", "/", "=", "<<"):
        yield Node("binary", node.text, (grouped(right), grouped(left))), 2.2, "order"
    if not node.assigns and node.text not in COMPARISONS:
        yield left, 1.8, "extra"
        if same_sort(near.stars(right), near.stars(node)):
            yield right, 2.2, "extra"
    if node.text in ("+", "-") and near.stars(left) > 0 and left.kind != "cast":
        yield node.with_part(0, Node("cast", "char *", (grouped(left),))), 2, "type"
    if node.text in ("&", "&="):
        yield node.with_part(1, Node("prefix", "~", (grouped(right),))), 1.2, "operator"
    if left.kind == "binary" and not node.assigns:  # brackets were forgotten
        yield binary(left.parts[0], left.text, binary(left.parts[1], node.text, right)), 2.5, "type"
    if right.kind == "binary" and not node.assigns:
        regrouped = binary(binary(left, node.text, right.parts[0]), right.text, right.parts[1])
        yield regrouped, 2.5, "type"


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
                yield node._replace(text=text.replace(own, field)), 1, "name"
        if fields.get(own):
            yield parts[0], 2, "extra"
    elif kind == "prefix" and text in ("!", "~", "-", "*"):
        yield parts[0], 1.2 if text in "!~" else 2.5, "operator"
    elif text in ("++", "--"):
        yield node._replace(text="--" if text == "++" else "++"), 1.5, "operator"
    elif kind == "choice":
        yield Node(kind, text, (parts[0], grouped(parts[2]), grouped(parts[1]))), 1.5, "order"
    elif kind == "cast":
        for other in near.words.casts:
            if ("*" in other) == ("*" in text):
                yield node._replace(text=other), 3, "type"


def terms(op: str, near: Surroundings) -> Iterator[tuple[Node, float]]:
    """What may have been left out after this operator."""
    usual = near.words.operands.get(op, Counter())
    yield from ((term, 0.0) for term in usual if near.knows(term))
    if op != "|":
        opposite = near.words.operands.get("-" if op == "+" else "+", Counter())
        yield from ((term, 0.4) for term in opposite if near.knows(term))
    for constant in near.constants:
        yield constant, 1.0 + near.rarity(constant.text)
    for value in (1, 2, 4) if op == "|" else (8, 16, 4, 1, 7, 15):
        yield literal(value), 1.2
    for variable, cost in near.variables(NUMBER):
        yield variable, 0.5 + cost
    for expression, stars in near.expressions:
        if stars == NUMBER and expression.text not in (*COMPARISONS, "&&", "||", "!"):
            yield expression, 1.2
    for expression in near.borrowed(op):
        yield expression, 1.2


def enlargements(node: Node, parent: Node | None, near: Surroundings, limit: float) -> Options:
    """For a whole value, such as an argument or one side of an assignment."""
    stars = near.stars(node)
    if stars == NOTHING or node.assigns or node.kind == "other":
        return
    is_test = node.text in (*COMPARISONS, "&&", "||", "!")
    in_test = parent is not None and parent.text in ("&&", "||")
    if stars <= 0 or in_test or parent is None:
        yield Node(
            "prefix", "!", (grouped(node),)
        ), 1.2 if in_test or not parent else 2.5, "operator"
    if is_test or in_test:
        return
    for op in ("+", "-") if stars > 0 else ("+", "-", "|"):
        # A pointer that is passed on as it is seldom lacks an offset.
        base = 1.8 + 0.8 * (stars > 0 and node.kind != "binary" and node.kind != "cast")
        if op not in near.terms:
            near.terms[op] = list(terms(op, near))
        for term, cost in near.terms[op]:
            if base + cost <= limit:
                yield grouped(binary(node, op, term)), base + cost, "term"


def substitutes(node: Node, near: Surroundings) -> Options:
    stars = near.stars(node)
    if stars == NOTHING or node.assigns or node.kind in ("other", "group"):
        return
    if stars > 0 and node.text != "NULL":
        for step in near.steps_from(node):
            if near.stars(step) > 0:
                yield step, 2, "name"
    if stars == NUMBER and node.kind in ("name", "binary"):
        for routine in near.routines:
            if routine.parameters == (NUMBER,) and routine.stars == NUMBER:
                yield Node("call", routine.name, (node,)), 2.8 + near.rarity(routine.name), "term"
    for expression, other in near.expressions:
        if same_sort(stars, other) and expression.text not in (*COMPARISONS, "&&", "||"):
            yield grouped(expression), 3.2, "name"
    if node.parts:
        yield from ((variable, 2.4 + cost, "name") for variable, cost in near.variables(stars))


def is_whole_value(parent: Node | None, index: int) -> bool:
    if parent is None or parent.kind in ("call", "group", "choice"):
        return True
    if parent.kind == "binary":
        return index == 1 if parent.assigns else parent.text in (*COMPARISONS, "&&", "||")
    return parent.kind == "cast" or (parent.kind == "index" and index == 1)


def changes(
    node: Node, near: Surroundings, limit: float, parent: Node | None = None, index: int = 0
) -> Iterator[Change]:
    """Those that cost no more than `limit`."""
    options = replacements(node, near)
    if limit >= 2:
        options = itertools.chain(options, substitutes(node, near))
    if is_whole_value(parent, index) and node.kind != "group":
        options = itertools.chain(options, enlargements(node, parent, near, limit))
    is_followed = parent is not None and parent.kind in ("member", "index", "prefix") and not index
    is_assigned = parent is not None and parent.assigns and not index
    for other, cost, kind in options:
        useless = other.kind == "literal" and (is_assigned or is_followed and near.stars(node) > 0)
        if cost <= limit and other != node and not useless:
            yield Change(other, cost, kind, node)
    for at, part in enumerate(node.parts):
        for tree, cost, kind, subject in changes(part, near, limit, node, at):
            yield Change(node.with_part(at, tree), cost, kind, subject)
