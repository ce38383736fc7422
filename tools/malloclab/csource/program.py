"""Reads an allocator's functions, and finds the sites in them at which an edit can be made."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..heap.symbols import Place
from .expressions import NAME, TYPE_WORDS, Node, Unreadable, closing, parse, split, starts_type
from ..running.tokens import Token, scan

# A type is known only by how many stars it has, or as one of these.
NUMBER, NOTHING, UNKNOWN = 0, -1, -2

LIBRARY = {"NULL": 1, "mem_sbrk": 1, "mem_heap_lo": 1, "mem_heap_hi": 1, "mem_map": 1, "malloc": 1}
LIBRARY |= {"mm_sbrk": 1, "true": NUMBER, "false": NUMBER, "mem_heapsize": NUMBER}
EXTENSION = re.compile(r"__(attribute|asm|typeof|extension|inline|restrict|const|volatile|thread)")


class Variable(NamedTuple):
    name: str
    stars: int
    at: int  # the index of its name among the tokens
    fixed: bool = False  # it cannot be assigned: a constant or an array


class Routine(NamedTuple):
    """A function, or a macro with parameters."""

    name: str
    stars: int
    parameters: tuple[int, ...]  # their stars
    at: int


Scope = Mapping[str, Variable]


@dataclass(eq=False)
class Site:
    """A statement, a gap before a declaration or a closing brace, or a part of a statement."""

    kind: str  # statement or gap; test, value (of a declaration) or effect (in a for's header)
    number: int
    start: int
    end: int
    place: Place
    scope: Scope  # the local variables
    tree: Node | None = None  # its expression, if that is all it has
    lead: str = ""  # `return`, or the name that a value is for
    siblings: list[Site] = field(default_factory=list)  # the statements and gaps of its block


@dataclass(eq=False)
class Function:
    name: str
    stars: int
    opening: int  # the index of its brace
    end: int
    parameters: Scope
    is_static: bool
    sites: list[Site] = field(default_factory=list)
    bare_bodies: list[tuple[int, int]] = field(default_factory=list)  # of an if or loop: no braces


class Program:
    def __init__(self, tokens: Sequence[Token], headers: Program | None = None) -> None:
        """What `headers` declares is known, but is not edited."""
        self.headers = headers
        self.tokens, self.words = tokens, [*(token.text for token in tokens), ""]
        self.types: dict[str, int] = {}  # typedefs' stars
        self.globals: dict[str, Variable] = {}
        self.constants: dict[str, Variable] = {}
        self.values: dict[str, Node | None] = {}  # of the constants that are not macros
        self.routines: dict[str, Routine] = {}
        self.macros: dict[str, tuple[list[str], Node]] = {}  # parameters and body
        self.macro_words: dict[str, list[str]] = {}  # the body, even if it could not be parsed
        self.pasting: set[str] = set()  # macros whose arguments are spliced into names
        self.unread: list[str] = []  # the functions that could not be
        self.unread_from: Token | None = None  # nor could anything from here on
        self.fields: dict[str, int] = {}
        self.structs: list[list[str]] = []
        self.functions: list[Function] = []
        self.site_count = 0
        if headers:
            self.take_declarations(headers)
        at = 0
        try:
            while at < len(tokens):
                at = self.read_top(at)
        except (Unreadable, IndexError):
            self.unread_from = tokens[min(at, len(tokens) - 1)]  # the rest can still be edited
        for macro, (parameters, body) in self.macros.items():
            self.give_type(macro, parameters, body)

    def take_declarations(self, headers: Program) -> None:
        """They come before all tokens, at -1."""
        for table in ("types", "fields", "macros", "macro_words", "pasting"):
            getattr(self, table).update(getattr(headers, table))
        for table in ("globals", "constants", "routines"):
            for name, known in getattr(headers, table).items():
                getattr(self, table)[name] = known._replace(at=-1)
        self.structs += headers.structs
        self.unread += [function.name for function in headers.functions]

    def value_of(self, node: Node, depth: int = 0) -> int | None:
        """Of a sum, a product or a shift of numbers, and of macros and constants for such."""
        node = node.bare
        known = (
            self.macros[node.text][1] if node.text in self.macros else self.values.get(node.text)
        )
        if node.kind == "name" and known and depth < 8:
            return self.value_of(known, depth + 1)
        if node.kind == "binary" and node.text in ("+", "*", "<<"):
            left, right = (self.value_of(part, depth) for part in node.parts)
            if left is not None and right is not None:
                return {"+": left + right, "*": left * right, "<<": left << right % 64}[node.text]
        return node.number

    # ---- Types ----

    def stars(self, node: Node, scope: Scope, depth: int = 0) -> int:
        kind, text, parts = node
        if kind == "name" and (known := scope.get(text) or self.globals.get(text)):
            return known.stars
        if kind in ("name", "call") and text in self.macros and depth < 8:
            parameters, body = self.macros[text]
            given = (self.stars(part, scope, depth + 1) for part in parts)
            inner = {p: Variable(p, stars, 0) for p, stars in zip(parameters, given)}
            if kind == "name" or parameters or body.kind != "name":
                return self.stars(body, inner, depth + 1)
        if kind in ("name", "call"):
            found = self.routines.get(text) or self.constants.get(text)
            return found.stars if found else LIBRARY.get(text, UNKNOWN)
        if kind == "cast":
            return text.count("*") + sum(self.types.get(word, 0) for word in text.split())
        if kind == "member":
            return self.fields.get(text.lstrip("->."), UNKNOWN)
        if kind == "literal" or text == "!" or not parts:
            return NUMBER if kind != "other" and text[0] != '"' else UNKNOWN
        first = self.stars(parts[kind == "choice"], scope, depth)
        if kind == "index" or (kind == "prefix" and text == "*"):
            return first - 1 if first > 0 else UNKNOWN
        if kind == "prefix" and text == "&":
            return max(first, 0) + 1
        if kind != "binary" or node.assigns:
            return first
        second = self.stars(parts[1], scope, depth)
        if text == "+" or (text == "-" and second <= 0):
            return max(first, second) if max(first, second) > 0 else first
        return NUMBER

    def give_type(self, macro: str, parameters: Sequence[str], body: Node) -> None:
        """A parameter is taken for a pointer if its name says so, or if it is used as one."""
        if macro in self.constants:
            self.constants[macro] = self.constants[macro]._replace(stars=self.stars(body, {}))
        elif macro in self.routines:
            given = tuple(int(self.is_pointer(body, parameter, 0)) for parameter in parameters)
            scope = {p: Variable(p, stars, 0) for p, stars in zip(parameters, given)}
            stars = NOTHING if body.bare.assigns else self.stars(body, scope)
            self.routines[macro] = Routine(macro, stars, given, self.routines[macro].at)

    def is_pointer(self, body: Node, parameter: str, depth: int) -> bool:
        for node in body.walk():
            for index, part in enumerate(node.parts):
                if part.bare != Node("name", parameter):
                    continue
                if node.kind == "member" or (node.kind in ("cast", "prefix") and "*" in node.text):
                    return True
                inner = self.macros.get(node.text) if node.kind == "call" and depth < 8 else None
                if inner and index < len(inner[0]):
                    if self.is_pointer(inner[1], inner[0][index], depth + 1):
                        return True
        return bool(re.fullmatch(r"\w?p\d?|\w*ptr\w*", parameter))

    # ---- Declarations ----

    def declarators(self, start: int, end: int) -> Iterator[tuple[Variable, int, int]]:
        """Each variable, and where its first value's tokens begin and end."""
        words, base, constant = self.words, 0, False
        for number, (first, last) in enumerate(split(words, start, end, ",")):
            stop = split(words, first, last, "=")[0][1]
            at, named, stars, array = first, None, 0, False
            while at < stop:
                word = words[at]
                if word == "{":
                    self.read_members(at)
                array |= word == "["
                stars += word in ("*", "[")
                if number == 0 and word in self.types and at + 1 < stop:
                    base = self.types[word]
                elif NAME.fullmatch(word) and word not in TYPE_WORDS and not EXTENSION.match(word):
                    named = named if words[at - 1] in ("struct", "union", "enum") else at
                constant |= word == "const"
                at = closing(words, at) + 1 if word in ("(", "[", "{") else at + 1
            if named is not None:
                fixed = array or (constant and not stars + base)
                yield Variable(words[named], stars + base, named, fixed), stop + 1, last

    def read_members(self, brace: int) -> None:
        end = closing(self.words, brace)
        if "enum" in self.words[max(brace - 2, 0) : brace]:
            for first, last in split(self.words, brace + 1, end, ","):
                if first < last:
                    self.constants[self.words[first]] = Variable(self.words[first], NUMBER, first)
            return
        known = len(self.fields)
        spans = split(self.words, brace + 1, end, ";")
        members = [found for span in spans for found, _, _ in self.declarators(*span)]
        nested = list(self.fields)[known:]
        self.fields.update({member.name: member.stars for member in members})
        self.structs.append([*nested, *(member.name for member in members)])

    def read_macro(self, at: int) -> None:
        found = re.match(r"#\s*define\s+(\w+)(?:\(([^)]*)\))?(.*)", self.words[at], re.DOTALL)
        if not found:
            return
        macro, listed = found[1], found[2]
        parameters = re.findall(r"\w+", listed or "")
        words = [token.text for token in scan(found[3], "")]
        self.macro_words[macro] = words
        if "##" in found[3]:
            self.pasting.add(macro)
            return
        body = parse(words[:-1] if words[-1:] == [";"] else words, self.types)
        if body:
            self.macros[macro] = parameters, body
        if listed is not None and words:
            self.routines[macro] = Routine(macro, NOTHING, (UNKNOWN,) * len(parameters), at)
        elif body and not (body.kind == "name" and body.text.startswith(("mm_", "mem_"))):
            self.constants[macro] = Variable(macro, NUMBER, at)
        elif words and starts_type(words[0], self.types):
            self.types[macro] = words.count("*")

    def read_routine(self, start: int, bracket: int) -> tuple[Routine, Scope]:
        spans = split(self.words, bracket + 1, closing(self.words, bracket), ",")
        parameters = [next(self.declarators(*span), None) for span in spans]
        given = tuple(
            found[0].stars if found else self.words[a:b].count("*")
            for found, (a, b) in zip(parameters, spans)
            if self.words[a:b] not in ([], ["void"])
        )
        head, called = self.words[start : bracket - 1], self.words[bracket - 1]
        stars = head.count("*") + sum(self.types.get(word, 0) for word in head)
        first = self.routines[called].at if called in self.routines else start
        routine = Routine(called, NOTHING if "void" in head and not stars else stars, given, first)
        self.routines[called] = routine
        return routine, {found[0].name: found[0] for found in parameters if found}

    def read_top(self, start: int) -> int:
        """Reads one directive, declaration or function, and returns where the next begins."""
        words, at, bracket = self.words, start, None
        if self.tokens[start].is_directive:
            self.read_macro(start)
            return start + 1
        while words[at] != ";":
            if not words[at]:
                raise Unreadable
            if words[at] == "{" and bracket and words[at - 1] == ")":
                return self.read_function(start, bracket, at)
            is_call = words[at] == "(" and NAME.fullmatch(words[at - 1]) and words[at + 1] != "*"
            if is_call and not EXTENSION.match(words[at - 1]) and "=" not in words[start:at]:
                bracket = at
            at = closing(words, at) + 1 if words[at] in ("(", "[", "{") else at + 1
        if bracket and words[start] != "typedef":
            self.read_routine(start, bracket)
            return at + 1
        for variable, first, last in self.declarators(start, at):
            if "typedef" in words[start : start + 2]:
                self.types[variable.name] = variable.stars
            elif variable.fixed and not variable.stars:
                self.constants[variable.name] = variable
                self.values[variable.name] = parse(words[first:last], self.types)
            elif variable.name != "team":
                self.globals[variable.name] = variable
        return at + 1

    # ---- Functions ----

    def read_function(self, start: int, bracket: int, brace: int) -> int:
        routine, scope = self.read_routine(start, bracket)
        renamed = self.macros.get(routine.name)  # as by `#define malloc mm_malloc`
        called = renamed[1].text if renamed and not renamed[0] else routine.name
        end, is_static = closing(self.words, brace) + 1, "static" in self.words[start:bracket]
        function = Function(called, routine.stars, brace, end, scope, is_static)
        try:
            BodyReader(self, function).block(brace, scope)
            self.functions.append(function)
        except (Unreadable, RecursionError, IndexError, ValueError):
            self.unread.append(called)
        return function.end


class BodyReader:
    """Each method takes the index of a token, and returns that of the first one that it left."""

    def __init__(self, program: Program, function: Function) -> None:
        self.program, self.function, self.words = program, function, program.words

    def site(self, kind: str, start: int, end: int, scope: Scope, lead: str = "") -> Site:
        self.program.site_count += 1
        token = self.program.tokens[start]
        place = Place(token.file, token.line, self.function.name)
        site = Site(kind, self.program.site_count, start, end, place, scope, lead=lead)
        self.function.sites.append(site)
        return site

    def expression(self, kind: str, start: int, end: int, scope: Scope, lead: str = "") -> None:
        tree = parse(self.words[start:end], self.program.types)
        if tree:
            self.site(kind, start, end, scope, lead).tree = tree

    def gap(self, at: int, scope: Scope, siblings: list[Site], on_line_of: int) -> None:
        site = self.site("gap", at, at, scope)
        site.place = site.place._replace(line=self.program.tokens[on_line_of].line)
        site.siblings = siblings
        siblings.append(site)

    def semicolon(self, at: int) -> int:
        while self.words[at] != ";":
            if self.words[at] in ("}", ""):
                raise Unreadable
            at = closing(self.words, at) + 1 if self.words[at] in ("(", "[", "{") else at + 1
        return at

    def is_declaration(self, at: int, scope: Scope) -> bool:
        word, following = self.words[at : at + 2]
        if word in scope or word in ("return", "goto", "else", "do", "case", "sizeof"):
            return False
        two_names = NAME.fullmatch(word) and NAME.fullmatch(following)
        return bool(two_names) or starts_type(word, self.program.types)

    def declare(self, start: int, end: int, scope: Scope) -> Scope:
        for variable, first, last in self.program.declarators(start, end):
            if "static" not in self.words[start:end] and "[" not in self.words[variable.at : first]:
                self.expression("value", first, last, scope, variable.name)
            scope = {**scope, variable.name: variable}
        return scope

    def block(self, brace: int, scope: Scope) -> int:
        at, words = brace + 1, self.words
        siblings: list[Site] = []
        while words[at] != "}":
            if words[at][:1] == "#":
                at += 1
            elif words[at] in ("case", "default") or words[at + 1] == ":":
                at = words.index(":", at) + 1
            elif self.is_declaration(at, scope):
                self.gap(at, scope, siblings, at)
                end = self.semicolon(at)
                scope, at = self.declare(at, end, scope), end + 1
            else:
                at = self.statement(at, scope, siblings)
        self.gap(at, scope, siblings, at - 1)  # a line of code tells more than a brace
        return at + 1

    def body(self, at: int, scope: Scope) -> int:
        if self.words[at] == "{":
            return self.block(at, scope)
        siblings: list[Site] = []
        end = self.statement(at, scope, siblings)
        self.gap(end, scope, siblings, end - 1)
        self.function.bare_bodies.append((at, end))
        return end

    def test(self, bracket: int, scope: Scope) -> int:
        end = closing(self.words, bracket)
        self.expression("test", bracket + 1, end, scope)
        return end + 1

    def loop(self, bracket: int, scope: Scope) -> int:
        end = closing(self.words, bracket)
        clauses = split(self.words, bracket + 1, end, ";")
        for kind, (first, last) in zip(("effect", "test", "effect"), clauses):
            if first == bracket + 1 and self.is_declaration(first, scope):
                scope = self.declare(first, last, scope)
            else:
                self.expression(kind, first, last, scope)
        return self.body(end + 1, scope)

    def statement(self, start: int, scope: Scope, siblings: list[Site]) -> int:
        words, word = self.words, self.words[start]
        site = self.site("statement", start, start, scope)
        site.siblings = siblings
        siblings.append(site)
        after_call = closing(words, start + 1) + 1 if words[start + 1] == "(" else start
        if word == "{":
            end = self.block(start, scope)
        elif word == "if":
            end = self.body(self.test(start + 1, scope), scope)
            end = self.body(end + 1, scope) if words[end] == "else" else end
        elif word == "while":
            end = self.body(self.test(start + 1, scope), scope)
        elif word == "for":
            end = self.loop(start + 1, scope)
        elif word == "do":
            end = self.test(self.body(start + 1, scope) + 1, scope) + 1
        elif words[after_call] == "{" and word != "return":  # a switch, or a macro for a loop
            end = self.block(after_call, scope)
        else:
            end = self.semicolon(start) + 1
            site.lead = word if word == "return" else ""
            if word not in ("break", "continue"):
                site.tree = parse(words[start + bool(site.lead) : end - 1], self.program.types)
        site.end = end
        return end
