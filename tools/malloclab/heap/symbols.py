"""From addresses in a traced program to its source lines and its variables' names."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import ROOT
from ..base.files import require_program

LAB_SOURCES = re.compile(r"(tools/native/explain|driver|memlib)/.*|memlib\.c")

# Variables this close together are watched as one range.
PADDING_MAX = 64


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
            if (
                "/build/allocator/" in path
            ):  # the build reaches the lab's parts through a link there
                path = os.path.realpath(path)
            if int(line) > 0 and not ours:
                places[address] += (Place(path, int(line), function),)
    return places
