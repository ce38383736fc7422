"""Follows values and decisions backwards, to the line that made a number or chose a branch.

The tracer tells which sites ran, and what they loaded and stored. The local variables that carry
a value from one site to the next are read from the source.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..csource.effects import JUMPS, Effects, target_of
from ..csource.expressions import Node
from ..csource.program import NOTHING, Function, Site, Variable
from ..heap.recording import Event, Kind, Recording
from ..heap.symbols import Place

STEPS_BACK_MAX = 3  # lines that compute or decide; those that only hand a value on are free


@dataclass(eq=False)
class Act:
    """One run of a site that has an expression."""

    site: Site
    tree: Node
    step: int
    call: Activation
    setters: dict[str, Act]  # of the local variables that it reads; a parameter has none
    decided_by: Act | None  # the test in its own function but for which it would not have run
    answers: list[Act] = field(default_factory=list)  # the returns of the functions that it calls
    sources: dict[int, Act] = field(default_factory=dict)  # stored what it loads, by address
    loads: list[Event] = field(default_factory=list)

    @property
    def place(self) -> Place:
        return self.site.place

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
class Activation:
    function: Function
    depth: int
    caller: Act | None
    setters: dict[str, Act] = field(default_factory=dict)
    tests: list[Act] = field(default_factory=list)
    act: Act | None = None  # the latest
    has_returned: bool = False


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

    def __init__(self, effects: Effects, recording: Recording) -> None:
        self.program = program = effects.program
        self.accessors, self.machine = effects.accessors, recording.machine
        self.act_of: dict[int, Act] = {}  # by an event's order
        self.entered: list[tuple[Function, Act]] = []  # with the act that called it
        self.sites = {s.number: (f, s) for f in program.functions for s in f.sites}
        self.acts: list[Act] = []
        self.calls: list[Activation] = []
        self.writers: dict[int, Act] = {}
        self.unanswered: list[tuple[int, Site, Act | None]] = []  # ends that gave callers nothing
        self.reach: dict[Site, range] = {}
        for step in recording.steps:
            self.calls = []
            for event in step.events:
                if event.kind == Kind.LINE and event.address in self.sites:
                    self.arrive(*self.sites[event.address], event)
                elif event.stack:
                    self.access(event)

    # ---- Forwards ----

    def call_of(self, function: Function, site: Site, depth: int) -> Activation:
        calls = self.calls
        if site is function.sites[0]:
            while calls and calls[-1].has_returned and calls[-1].depth >= depth:
                calls.pop()
        else:
            while calls and (calls[-1].function is not function or calls[-1].has_returned):
                calls.pop()
        if site is function.sites[0] or not calls:
            caller = calls[-1].act if calls else None
            calls.append(Activation(function, depth, caller))
            if caller:
                self.entered.append((function, caller))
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
            if site.kind == "test":
                call.tests.append(act)
            if site.lead == "return" and call.caller:
                call.caller.answers.append(act)
        elif site is function.sites[-1] and function.stars != NOTHING:
            if call.caller is None or call.caller.uses_result_of(function.name):
                self.unanswered.append((event.step, site, call.caller))
        call.has_returned = site.lead == "return" or site is function.sites[-1]

    def access(self, event: Event) -> None:
        name = event.stack[0].function
        act = next((call.act for call in reversed(self.calls) if call.function.name == name), None)
        if act is None:
            return
        self.act_of[event.order] = act
        if event.kind == Kind.STORE:
            self.writers[event.address] = act
        elif event.kind == Kind.LOAD:
            act.loads.append(event)
            if event.address in self.writers:
                act.sources[event.address] = self.writers[event.address]

    # ---- Backwards ----

    def deciding(self, act: Act) -> Act:
        """The act itself, or the one that called the accessor which it is in."""
        while act.call.function.name in self.accessors and act.call.caller:
            act = act.call.caller
        return act

    def inputs(self, act: Act) -> Iterator[Act]:
        """What gave it its values, other than through memory. A parameter's is the caller."""
        names = list(reads(act.tree))
        yield from (act.setters[name] for name in names if name in act.setters)
        yield from act.answers
        if act.call.caller and act.call.function.parameters.keys() & {*names} - act.setters.keys():
            yield act.call.caller

    def makers(self, start: Act) -> list[Act]:
        """The act, its inputs and all of theirs, the nearest first."""
        found, seen = [start], {start}
        for act in found:
            new = [each for each in dict.fromkeys(self.inputs(act)) if each not in seen]
            found += new
            seen.update(new)
        return found

    def giver(self, act: Act, value: Node) -> tuple[Act, Node] | None:
        """Where a variable or a function's result came from: the act, and its expression."""
        while value.kind in ("group", "cast"):
            value = value.parts[0]
        if value.kind == "call" and value.text not in self.accessors:
            answers = [each for each in act.answers if each.call.function.name == value.text]
            return (answers[-1], answers[-1].tree) if answers else None
        if value.kind != "name":
            return None
        stores = (a for at, a in act.sources.items() if self.machine.name(at) == value.text)
        if setter := act.setters.get(value.text) or next(stores, None):
            given = (
                n.parts[1] for n in setter.tree.walk() if n.text == "=" and value in n.parts[:1]
            )
            return setter, next(given, setter.tree)
        function, caller = act.call.function, act.call.caller
        for call in (n for n in caller.tree.walk() if n.text == function.name) if caller else ():
            if argument := dict(zip(function.parameters, call.parts)).get(value.text):
                return (caller, argument) if caller else None
        return None

    def origin(self, start: Act, of_pointer: bool) -> tuple[Act, str] | None:
        """The act that worked out the first pointer or number in this one, and that one's name."""
        known = {**self.program.globals, **start.site.scope}
        variables = (known[name] for name in reads(start.tree) if name in known)
        variable = min(variables, key=lambda v: (v.stars > 0) != of_pointer, default=None)
        found = variable and self.giver(start, Node("name", variable.name))
        while found and (earlier := self.giver(*found)):
            found = earlier
        return (self.deciding(found[0]), variable.name) if found and variable else None

    def behind(self, start: Act) -> Iterator[tuple[Act, int]]:
        """Every act that it depends on, with the steps back to it. A test counts as a step."""
        tickets = itertools.count()
        pending, seen = [(0, next(tickets), start)], set()
        while pending:
            steps, _, act = heapq.heappop(pending)
            if act in seen or steps > STEPS_BACK_MAX:
                continue
            seen.add(act)
            yield act, steps
            if not act.hands_on and act.call.function.name not in self.accessors:
                steps += 1
            for source in (*self.inputs(act), *act.sources.values()):
                heapq.heappush(pending, (steps, next(tickets), source))
            if decider := act.decided_by or (act.call.caller and act.call.caller.decided_by):
                heapq.heappush(pending, (steps + 1, next(tickets), decider))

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
