"""Follows values and decisions backwards, to the line that made a number or chose a branch.

The tracer tells which sites ran, and what they loaded and stored. The local variables that carry
a value from one site to the next are read from the source.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..csource.effects import JUMPS, target_of
from ..csource.expressions import Node
from ..csource.program import NOTHING, Function, Program, Site, Variable
from ..heap.recording import Event, Kind, Recording

STEPS_BACK_MAX = 3  # lines that compute or decide; those that only hand a value on are free
PASSAGE_STEPS = 2  # and are themselves suspected as if they were this much further back


@dataclass(eq=False)
class Act:
    """One run of a site that has an expression."""

    site: Site
    tree: Node
    step: int
    call: Call
    setters: dict[str, Act]  # of the local variables that it reads; a parameter has none
    decided_by: Act | None  # the test in its own function but for which it would not have run
    sources: list[Act] = field(default_factory=list)  # stored what it loads, or returned to it

    @property
    def hands_on(self) -> bool:
        """It computes nothing: it is `return x`, `y = x` or `f(x, y)`."""
        value = self.tree.parts[1] if self.tree.text == "=" else self.tree
        inner = list(value.walk())[1:]
        is_plain = all(node.kind in ("name", "cast", "group") for node in inner)
        return self.site.kind != "test" and is_plain and value.kind not in ("binary", "choice")

    def uses_result_of(self, function: str) -> bool:
        is_dropped = self.site.kind == "statement" and not self.site.lead
        nodes = list(self.tree.walk())[is_dropped:]
        return any(node.kind == "call" and node.text == function for node in nodes)


@dataclass(eq=False)
class Call:
    function: Function
    depth: int
    caller: Act | None
    setters: dict[str, Act] = field(default_factory=dict)
    tests: list[Act] = field(default_factory=list)
    act: Act | None = None  # the latest
    has_returned: bool = False


class Cause(NamedTuple):
    act: Act
    steps_back: int


def reads(tree: Node, surely: bool = False) -> Iterator[str]:
    """The names whose values it uses. `surely` leaves out those that `&&`, `||` or `?` may skip."""
    if tree.kind == "name":
        yield tree.text
    is_lazy = tree.kind == "choice" or tree.text in ("&&", "||")
    for index, part in enumerate(tree.parts[:1] if surely and is_lazy else tree.parts):
        if not (tree.text == "=" and index == 0 and part.bare.kind == "name"):
            yield from reads(part, surely)


def writes(site: Site, tree: Node) -> Iterator[str]:
    if site.kind == "value":
        yield site.lead
    for target in filter(None, map(target_of, tree.walk())):
        if target.kind == "name" and target.text in site.scope:
            yield target.text


class Slicer:
    """For a recording with Watch.PATH, from a build with sites."""

    def __init__(self, program: Program, recording: Recording) -> None:
        self.program = program
        self.sites = {s.number: (f, s) for f in program.functions for s in f.sites}
        self.acts: list[Act] = []
        self.calls: list[Call] = []
        self.writers: dict[int, Act] = {}
        self.unanswered: list[tuple[Act, Site]] = []  # callers, and the ends that gave them nothing
        self.reach: dict[Site, range] = {}
        for step in recording.steps:
            self.calls = []
            for event in step.events:
                if event.kind == Kind.LINE and event.address in self.sites:
                    self.arrive(*self.sites[event.address], event)
                elif event.stack:
                    self.access(event)

    # ---- Forwards ----

    def call_of(self, function: Function, site: Site, depth: int) -> Call:
        calls = self.calls
        if site is function.sites[0]:
            while calls and calls[-1].has_returned and calls[-1].depth >= depth:
                calls.pop()
        else:
            while calls and (calls[-1].function is not function or calls[-1].has_returned):
                calls.pop()
        if site is function.sites[0] or not calls:
            calls.append(Call(function, depth, calls[-1].act if calls else None))
        return calls[-1]

    def governed(self, function: Function, test: Site) -> range:
        """The tokens whose running a test decides: its statement, or all the rest if that jumps."""
        if test not in self.reach:
            around = [s for s in function.sites if s.siblings and s.start < test.start < s.end]
            start, end = around[-1].start, around[-1].end
            jumps = JUMPS.intersection(self.program.words[start:end])
            self.reach[test] = range(start, function.end if jumps else end)
        return self.reach[test]

    def arrive(self, function: Function, site: Site, event: Event) -> None:
        call = self.call_of(function, site, len(event.stack))
        if site.tree:
            setters = {n: call.setters[n] for n in reads(site.tree) if n in call.setters}
            call.tests = [test for test in call.tests if test.site is not site]
            tests = (
                t for t in reversed(call.tests) if site.start in self.governed(function, t.site)
            )
            call.act = act = Act(site, site.tree, event.step, call, setters, next(tests, None))
            self.acts.append(act)
            call.setters.update(dict.fromkeys(writes(site, site.tree), act))
            call.tests += [act] * (site.kind == "test")
            if site.lead == "return" and call.caller:
                call.caller.sources.append(act)
        elif site is function.sites[-1] and function.stars != NOTHING and call.caller:
            if call.caller.uses_result_of(function.name):
                self.unanswered.append((call.caller, site))
        call.has_returned = site.lead == "return" or site is function.sites[-1]

    def access(self, event: Event) -> None:
        name = event.stack[0].function
        act = next((call.act for call in reversed(self.calls) if call.function.name == name), None)
        if act is None:
            return
        if event.kind == Kind.STORE:
            self.writers[event.address] = act
        elif event.kind == Kind.LOAD and event.address in self.writers:
            act.sources.append(self.writers[event.address])

    # ---- Backwards ----

    def setters_of(self, act: Act, names: Collection[str]) -> Iterator[Act]:
        """A parameter's value is made where the argument is."""
        caller, parameters = act.call.caller, list(act.call.function.parameters)
        yield from (act.setters[name] for name in names if name in act.setters)
        given = [parameters.index(n) for n in names if n in parameters and n not in act.setters]
        if caller and given:
            yield caller

    def behind(self, start: Act, helpers: Collection[str]) -> Iterator[Cause]:
        """The acts that it depends on, the nearest first. A test counts as a step back."""
        tickets = itertools.count()
        pending, seen = [(0, next(tickets), start)], set()
        while pending:
            steps, _, act = heapq.heappop(pending)
            if act in seen or steps > STEPS_BACK_MAX:
                continue
            seen.add(act)
            is_passage = act.hands_on or act.call.function.name in helpers
            yield Cause(act, steps + PASSAGE_STEPS * is_passage)
            steps += not is_passage
            for source in (*self.setters_of(act, [*reads(act.tree)]), *act.sources):
                heapq.heappush(pending, (steps, next(tickets), source))
            if decider := act.decided_by or (act.call.caller and act.call.caller.decided_by):
                gives_up = act.site.lead == "return" and not (act.setters or act.sources)
                heapq.heappush(pending, (steps + (not gives_up), next(tickets), decider))

    # ---- Variables with no value ----

    def is_plain_local(self, function: Function, variable: Variable) -> bool:
        """It is declared without a value, and can get one only in ways that are followed here."""
        words, name = self.program.words, variable.name
        if variable.at < function.opening or words[variable.at + 1] not in (";", ","):
            return False
        opening = max(at for at in range(variable.at) if words[at] in (";", "{", "}"))
        read = {at for s in function.sites if s.tree for at in range(s.start, s.end)}
        uses = [at for at in range(variable.at + 1, function.end) if words[at] == name]
        macros = self.program.macro_words
        called = [macros[w] for w in words[function.opening : function.end] if w in macros]
        trees = (node for site in function.sites if site.tree for node in site.tree.walk())
        given = {n.text for n in trees if n.kind == "call" and Node("name", name) in n.parts}
        return (
            not {"static", "extern"}.intersection(words[opening : variable.at])
            and all(at in read and words[at - 1] != "&" and words[at + 1] != "." for at in uses)
            and not any(name in body and "=" in body for body in called)
            and not any(self.may_assign_argument(macro) for macro in given if macro in macros)
        )

    def may_assign_argument(self, macro: str) -> bool:
        if macro not in self.program.macros:
            return True
        targets = map(target_of, self.program.macros[macro][1].walk())
        return any(target and target.kind == "name" for target in targets)

    def unset_reads(self) -> Iterator[tuple[Act, Variable]]:
        judged: set[Variable] = set()
        for act in self.acts:
            for name in {*reads(act.tree, surely=True)} - act.setters.keys():
                variable = act.site.scope.get(name)
                is_set_here = any(
                    n.text == "=" and target_of(n) == Node("name", name)
                    for n in act.tree.walk()
                    if n is not act.tree
                )
                if variable and variable not in judged and not is_set_here:
                    judged.add(variable)
                    if self.is_plain_local(act.call.function, variable):
                        yield act, variable
