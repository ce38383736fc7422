"""Which routines change something, and which only look on, as a checker or a printer does.

This goes by what they do. `check_neighbours` may well merge blocks, and `verify` may only print.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

from ..heap.symbols import Stack
from ..heap.verdict import CHECKERS
from .expressions import ASSIGNMENTS, Node
from .program import NOTHING, Function, Program, Site

# The names of the C library and of the lab's interfaces.
REPORTING = re.compile(r"v?[fd]?printf|f?puts|f?putc(har)?|perror|fflush|assert|_?exit|abort")
CHANGING = re.compile(
    r"(\w+_)?(s?brk|mem(cpy|move|set|_write)|(un)?map|[mc]alloc|realloc|free)|str\w*cpy"
)
CALLED_BY_DRIVER = re.compile(r"\w*(?i:malloc|free|init|realloc|calloc|aligned_alloc)")

WRITES = {*ASSIGNMENTS, "++", "--"}
ACCESSOR_SITES_MAX = 8
JUMPS = {"return", "break", "continue", "goto"}


def closure(names: Iterable[str], mentions: Mapping[str, set[str]]) -> set[str]:
    """These, and all that they mention."""
    found, pending = set(), list(names)
    while pending:
        name = pending.pop()
        if name not in found:
            found.add(name)
            pending += mentions.get(name, ())
    return found


def target_of(node: Node) -> Node | None:
    is_write = node.kind in ("binary", "prefix", "postfix") and node.text in WRITES
    return node.parts[0].bare if is_write else None


def stores_outside(site: Site) -> bool:
    """To anything but a local variable, or a part of one."""
    for target in filter(None, map(target_of, site.tree.walk() if site.tree else ())):
        while target.kind == "index" or target.text.startswith("."):
            array = site.scope.get(target.parts[0].text)
            if target.kind == "index" and not (array and array.fixed):
                return True
            target = target.parts[0].bare
        if target.kind != "name" or target.text not in site.scope:
            return True
    return False


class Effects:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.mentions = {name: set(words) for name, words in program.macro_words.items()}
        for function in program.functions:
            self.mentions[function.name] = set(program.words[function.opening : function.end])
        self.reach = {name: closure([name], self.mentions) for name in self.mentions}
        direct = {f.name for f in program.functions if any(map(stores_outside, f.sites))}
        direct |= {name for name, words in program.macro_words.items() if WRITES & {*words}}
        direct |= {*program.unread}
        direct |= {w for w in program.words if CHANGING.fullmatch(w) and self.is_library(w)}
        self.acting = direct | {name for name, reach in self.reach.items() if reach & direct}
        self.growing = {n for n, reach in self.reach.items() if any("sbrk" in w for w in reach)}
        self.entries = {f.name for f in program.functions if self.is_entry(f)}
        self.onlookers = self.find_onlookers()
        plain = {f.name for f in program.functions if self.decides_nothing(f)} - self.growing
        deciders = {f.name for f in program.functions} - plain - self.onlookers
        self.accessors = {name for name in plain if not self.reach[name] & deciders} - self.entries

    def decides_nothing(self, function: Function) -> bool:
        """It has no loop, sets no global variable, and tests only its own parameters."""
        words = self.program.words[function.opening : function.end]
        sites = [site for site in function.sites if site.tree and not self.looks_on(site.tree)]
        nodes = [(site, node) for site in sites if site.tree for node in site.tree.walk()]
        tested = [node for site, node in nodes if site.kind == "test"]
        targets = [target for _, node in nodes if (target := target_of(node))]
        return not (
            len(sites) > ACCESSOR_SITES_MAX
            or {"for", "while"}.intersection(words)
            or any(node.kind in ("call", "member", "index") or node.text == "*" for node in tested)
            or any(
                node.text in site.scope.keys() - function.parameters
                for site, node in nodes
                if site.kind == "test"
            )
            or any((t.parts or [t])[0].text in self.program.globals for t in targets)
        )

    def deciding(self, stack: Stack) -> Stack:
        """Without the accessors at its inner end, which only did what they were told."""
        inner = (at for at, place in enumerate(stack) if place.function not in self.accessors)
        return stack[next(inner, 0) :]

    def is_library(self, word: str) -> bool:
        """Not a field called `free`, say."""
        return word not in self.mentions and word not in self.program.fields

    def is_entry(self, function: Function) -> bool:
        return not function.is_static and bool(CALLED_BY_DRIVER.fullmatch(function.name))

    def acts(self, site: Site) -> bool:
        """On anything at all, local variables and the flow of control too."""
        words = {*self.program.words[site.start : site.end]}
        return bool(words & WRITES or words & JUMPS or words & self.acting)

    def only_checks(self, site: Site) -> bool:
        words = self.program.words[site.start : site.end]
        looks = any(word in self.onlookers or REPORTING.fullmatch(word) for word in words)
        return looks and not self.acts(site)

    def consulted_in(self, function: Function) -> set[str]:
        """The words of a function, less those of the statements that change nothing."""
        words: set[str] = set()
        at = function.opening
        for site in function.sites:
            if site.kind == "statement" and site.start >= at and not self.acts(site):
                words.update(self.program.words[at : site.start])
                at = site.end
        return words | {*self.program.words[at : function.end]}

    def find_onlookers(self) -> set[str]:
        program = self.program
        consulted = {**self.mentions, **{f.name: self.consulted_in(f) for f in program.functions}}
        working = [f.name for f in program.functions if f.name in self.acting | self.entries]
        idle = self.mentions.keys() - self.acting - closure(working, consulted)
        mentioned = set().union(*self.mentions.values())

        def has_no_other_use(name: str) -> bool:
            """An unused accessor is no onlooker: it may be what the mistake left out."""
            routine = program.routines.get(name)
            if any(map(REPORTING.fullmatch, self.reach[name])) or CHECKERS.fullmatch(name):
                return True
            if name in program.macro_words:
                return program.macro_words[name][:3] in ([], ["(", "(", "void"])
            return name in mentioned or (routine is not None and routine.stars == NOTHING)

        return set(filter(has_no_other_use, idle))

    def looks_on(self, tree: Node) -> bool:
        """A statement that only checks or prints."""
        is_known = tree.text in self.onlookers or REPORTING.fullmatch(tree.text)
        return tree.kind == "call" and bool(is_known)

    def serving(self, kinds: str) -> list[Function]:
        """The functions that requests of these kinds can reach, but for the onlookers."""
        names = {"r": "realloc", "c": "calloc", "m": "aligned"}
        unused = [word for kind, word in names.items() if kind not in kinds]
        entries = [name for name in self.entries if not any(word in name for word in unused)]
        reached = closure(entries, self.mentions) - self.onlookers
        return [function for function in self.program.functions if function.name in reached]
