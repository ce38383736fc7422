"""Turns the logs of tools/native/recorder.c, which hold addresses, into traces."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .trace import TraceWriter

HEADER = struct.Struct("=QQ48s")
ENTRY = struct.Struct("=QQQQ")
ENTRIES_AT_ONCE = 65536
UNKNOWN_ADDRESS = 1  # of an aligned block, in some logs of Valgrind


class ProcessLog(NamedTuple):
    """One process."""

    path: Path
    program: str
    kept: int
    seen: int

    def entries(self) -> Iterator[tuple[int, ...]]:
        with self.path.open("rb") as file:
            file.seek(HEADER.size)
            for start in range(0, self.kept, ENTRIES_AT_ONCE):
                count = min(ENTRIES_AT_ONCE, self.kept - start)
                yield from ENTRY.iter_unpack(file.read(count * ENTRY.size))

    def allocates(self) -> bool:
        """A forked child may only have freed what it inherited."""
        return any(kind != ord("f") and size > 0 for kind, _, size, _ in self.entries())


def read_logs(folder: Path) -> list[ProcessLog]:
    """In the order in which the processes began."""
    logs = []
    for path in sorted(folder.iterdir()):
        with path.open("rb") as file:
            header = file.read(HEADER.size)
        if len(header) == HEADER.size:
            kept, seen, name = HEADER.unpack(header)
            logs.append(ProcessLog(path, os.fsdecode(name.partition(b"\0")[0]), kept, seen))
    return [log for log in logs if log.allocates()]


def convert(log: ProcessLog, writer: TraceWriter, plain: bool) -> int:
    """Returns how many calls freed or resized a block that the log does not have.

    `plain`: only what the 2002 lab has, which is no calloc, alignment, NULL, size 0 or leak.
    """
    strays = 0
    blocks: dict[int, int] = {}  # by address
    unplaced: list[int] = []  # the blocks at UNKNOWN_ADDRESS
    for code, address, size, extra in log.entries():
        kind = chr(code)
        block = blocks.pop(extra, None) if kind in "fr" else None
        if block is None and kind in "fr" and extra != 0:
            block = unplaced.pop() if unplaced else None
            strays += block is None
        if address == 0:
            if block is not None:
                writer.free(block)
        elif block is not None:
            writer.realloc(block, max(size, 1) if plain else size)
            blocks[address] = block
        elif plain:
            size *= extra if kind == "c" else 1
            if size > 0:
                blocks[address] = writer.alloc(size)
        elif kind == "m":  # memalign rounds an alignment up to a power of two
            blocks[address] = writer.alloc(size, "m", 1 << max(extra - 1, 0).bit_length())
        else:  # a realloc of a block from before a fork starts a block of this process
            blocks[address] = writer.alloc(size, "a" if kind == "r" and extra else kind, extra)
        if UNKNOWN_ADDRESS in blocks:
            unplaced.append(blocks.pop(UNKNOWN_ADDRESS))
    if plain:
        writer.free_all()
    return strays
