"""From addresses in a traced program to its source lines and its variables' names."""

from __future__ import annotations

import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .. import ROOT
from ..base.files import require_program

LAB_SOURCES = re.compile(r"(tools/native/explain|driver|memlib)/.*|memlib\.c")

# Variables this close together are watched as one range.
PADDING_MAX = 64

# In readelf's listing of the debugging information.
ENTRY = re.compile(r"^ <(\d+)><(\w+)>: Abbrev Number: \d+ \(DW_TAG_(\w+)\)((?:\n  .*)*)", re.M)
ATTRIBUTE = re.compile(r"DW_AT_(\w+) *: (?:.*\):? )?<?(\w+)")


class Place(NamedTuple):
    file: str  # the whole path
    line: int
    function: str


Stack = tuple[Place, ...]  # innermost first, with the allocator's own frames only


class Static(NamedTuple):
    name: str
    address: int
    size: int


def symbols_in(binary: Path, kind: str) -> list[Static]:
    """Of kind OBJECT (variables), or FUNC (functions that other files can call)."""
    readelf = require_program("readelf", "to name variables", "binutils")
    listing = subprocess.run([readelf, "-sW", str(binary)], capture_output=True).stdout
    binding = r"\w+" if kind == "OBJECT" else "GLOBAL"
    row = rf"^ *\d+: (\w+) +(\w+) {kind} +{binding} +\w+ +\d+ (\S+)$"
    rows = re.findall(row, os.fsdecode(listing), re.MULTILINE)
    return [Static(name, int(address, 16), int(size, 0)) for address, size, name in rows]


def find_statics(program: Path) -> tuple[Static, ...]:
    """The allocator's variables, in address order. The program is linked at fixed addresses."""
    # The allocator is linked last, so of two variables with one name it has the later.
    linked = sorted(symbols_in(program, "OBJECT"), key=lambda each: each.address)
    addresses = {(name, size): address for name, address, size in linked}
    # Constants are below this, and the tracer could not restore them.
    data_start = min((v.address for v in linked if v.name == "__dso_handle"), default=0)
    found = (
        Static(re.sub(r"\.\d+$", "", name), address, size)  # gcc numbers a function's statics
        for name, _, size in symbols_in(program.with_name("allocator.o"), "OBJECT")
        if (address := addresses.get((name, size), -1)) >= data_start
    )
    return tuple(sorted(found, key=lambda static: static.address))


def ranges_of(statics: Sequence[Static]) -> list[tuple[int, int]]:
    """Starts and sizes."""
    ranges: list[tuple[int, int]] = []
    for _, address, size in statics:
        if ranges and address - sum(ranges[-1]) <= PADDING_MAX:
            start = ranges.pop()[0]
            address, size = start, address + size - start
        ranges.append((address, size))
    return ranges


def find_places(program: Path, addresses: Sequence[int]) -> dict[int, Stack]:
    """For return addresses. Several places for one mean that a function was inlined."""
    places: dict[int, Stack] = dict.fromkeys(addresses, ())
    tool = shutil.which("addr2line") or shutil.which("llvm-addr2line")
    if tool is None:
        return places
    answer = subprocess.run(
        [tool, "-a", "-f", "-i", "-e", str(program)],
        input="".join(f"{max(address - 1, 0):#x}\n" for address in addresses).encode(),
        capture_output=True,
    ).stdout
    parts = re.split(r"^0x[0-9a-f]+\n", os.fsdecode(answer), flags=re.MULTILINE)[1:]
    for address, part in zip(addresses, parts):
        for function, file, line in re.findall(r"(.*)\n(.*):(\d+)(?: \(discr.*)?\n", part):
            path = os.path.normpath(ROOT / file)
            ours = LAB_SOURCES.fullmatch(os.path.relpath(path, ROOT)) or path.startswith("/usr/inc")
            if "/build/allocator/" in path:  # the build has a link to the lab's parts there
                path = os.path.realpath(path)
            if int(line) > 0 and not ours:
                places[address] += (Place(path, int(line), function),)
    return places


class DebugEntry(NamedTuple):
    tag: str
    attributes: dict[str, str]
    children: list[DebugEntry]

    def number(self, attribute: str, default: int = 0) -> int:
        text = self.attributes.get(attribute, "")
        return int(text, 0) if text[:1].isdigit() else default


class VariableTypes:
    """Names a part of a variable as C does, such as `lists[5]` or `state.head`."""

    def __init__(self, object_code: bytes) -> None:
        self.object_code = object_code

    @cached_property
    def entries(self) -> dict[int, DebugEntry]:
        with tempfile.NamedTemporaryFile() as file:
            file.write(self.object_code)
            file.flush()
            command = ["readelf", "--debug-dump=info", file.name]
            listing = subprocess.run(command, capture_output=True, encoding="latin-1").stdout
        entries = {}
        parents: list[DebugEntry] = []
        for depth, offset, tag, text in ENTRY.findall(listing):
            entry = entries[int(offset, 16)] = DebugEntry(tag, dict(ATTRIBUTE.findall(text)), [])
            parents[int(depth) :] = [entry]
            if len(parents) > 1:
                parents[-2].children.append(entry)
        return entries

    @cached_property
    def variables(self) -> dict[tuple[str, int], DebugEntry]:
        """By name and size. A definition may leave its name to an earlier declaration."""
        found = {}
        for entry in (entry for entry in self.entries.values() if entry.tag == "variable"):
            declared = self.entries.get(entry.number("specification"), entry)
            typed = entry if "type" in entry.attributes else declared
            found[declared.attributes.get("name", ""), self.size_of(typed)] = typed
        return found

    def type_of(self, entry: DebugEntry) -> DebugEntry:
        """Looks through typedefs and qualifiers."""
        found = self.entries.get(entry.number("type"), DebugEntry("void", {}, []))
        is_alias = found.tag in ("typedef", "const_type", "volatile_type", "restrict_type")
        return self.type_of(found) if is_alias else found

    def lengths(self, array: DebugEntry) -> list[int]:
        return [x.number("count", x.number("upper_bound", -1) + 1) for x in array.children]

    def size_of(self, entry: DebugEntry) -> int:
        kind = self.type_of(entry)
        if kind.tag == "array_type":
            return math.prod(self.lengths(kind)) * self.size_of(kind)
        pointer_size = 4 if self.object_code[4] == 1 else 8  # which clang leaves out
        return kind.number("byte_size", pointer_size)

    def parts(self, entry: DebugEntry, name: str, offset: int) -> Iterator[tuple[str, int]]:
        """Each part that has this offset in it, with the offset there. The outermost is first."""
        yield name, offset
        kind = self.type_of(entry)
        if kind.tag == "array_type":
            size = self.size_of(entry)
            for length in self.lengths(kind):
                size //= length
                name, offset = f"{name}[{offset // size}]", offset % size
            yield from self.parts(kind, name, offset)
        for member in kind.children if kind.tag in ("structure_type", "union_type") else ():
            inner = offset - member.number("data_member_location")
            if member.tag == "member" and 0 <= inner < self.size_of(member):
                dotted = ".".join(filter(None, (name, member.attributes.get("name"))))
                yield from self.parts(member, dotted, inner)
                return

    def name(self, variable: str, size: int, offset: int, outermost: bool = False) -> str:
        """A pointer to `ring` also points to `ring.next`; `outermost` gives the first of those."""
        entry = self.variables.get((variable, size)) if size > 8 or offset else None
        parts = list(self.parts(entry, variable, offset)) if entry else [(variable, offset)]
        starting = [name for name, inner in parts if inner == 0]
        if not starting:
            return "{}+{}".format(*parts[-1])
        return starting[0] if outermost else starting[-1]
