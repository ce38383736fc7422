"""Names a part of a static variable as C does, such as `lists[5]` or `state.head`."""

from __future__ import annotations

import math
import re
import subprocess
import tempfile
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

ENTRY = re.compile(r"^ <(\d+)><(\w+)>: Abbrev Number: \d+ \(DW_TAG_(\w+)\)((?:\n  .*)*)", re.M)
ATTRIBUTE = re.compile(r"DW_AT_(\w+) *: (?:.*\):? )?<?(\w+)")


class DebugEntry(NamedTuple):
    tag: str
    attributes: dict[str, str]
    children: list[DebugEntry]

    def number(self, attribute: str, default: int = 0) -> int:
        text = self.attributes.get(attribute, "")
        return int(text, 0) if text[:1].isdigit() else default


class VariableTypes:
    """From the debugging information in an object file, which is read only if it is needed."""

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
