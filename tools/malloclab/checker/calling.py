"""Finds the heap checkers in an allocator's source, and calls one on a heap of our making.

tools/native/checker/examiner.c is the other side.
"""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..csource.copies import source_of, traced_copy, with_more
from ..csource.harness import Workshop
from ..heap.layout import Store
from ..heap.probes import Trace
from ..heap.symbols import Place
from ..heap.tracer import Tracer, Watch
from ..running.tokens import scan

# The two that assignments ask for, and those of MIT and Stanford.
NAMES = ("mm_checkheap", "mm_check", "my_check", "validate_heap")

# Beside one of those, a function with such a name is only a helper.
OTHER_NAMES = ("checkheap", "check_heap")

FORMS = ("void", "bool", "number")  # as in call.h
NOT_CALLED = -2  # as in examiner.c
ANSWER = struct.Struct("=2q")
ENDINGS = {"aborted": "aborted", "exited": "exited", "timeout": "endless"}


class CheckerCall(NamedTuple):
    """One way to call a checker."""

    name: str
    arguments: tuple[int, ...]
    returns: bool  # its body returns a value; if not, what is in the register means nothing

    def __str__(self) -> str:
        return f"{self.name}({', '.join(map(str, self.arguments))})"


class Response(NamedTuple):
    ending: str  # returned, aborted, exited, crashed or endless
    form: str  # one of FORMS; void if it did not return
    value: int
    said: str
    place: Place | None  # where it stopped, if it did not return
    accesses: int

    @property
    def lines(self) -> list[str]:
        return [line.strip() for line in self.said.splitlines() if line.strip()]

    @property
    def how(self) -> str:
        """How it ended: a phrase that goes on from `It`."""
        if self.ending == "endless":  # where it was stopped says nothing
            return "never returned"
        if self.ending == "returned":
            value = str(bool(self.value)).lower() if self.form == "bool" else self.value
            return f"returned {value}"
        where = f" at line {self.place.line}, in {self.place.function}" if self.place else ""
        return self.ending + where


def returns_a_value(text: str) -> bool:
    """Of the function whose body starts this text."""
    depth, previous = 0, ""
    for token in scan(text, ""):
        depth += (token.text == "{") - (token.text == "}")
        if depth == 0 or (previous == "return" and token.text != ";"):
            return depth > 0
        previous = token.text
    return False


def calls_in(
    code: str, names: Sequence[str], is_elsewhere: Sequence[str] = ()
) -> Iterator[CheckerCall]:
    """`code` is preprocessed. Those named in `is_elsewhere` are defined in a helper file.

    A parameter may be a line's number or `verbose`, on which some checks depend: 0 and 1 are tried.
    """
    for name in names:
        head = rf"\b\w+[\s*]+{name}\s*\(([^()]*)\)\s*"
        found = re.search(head + r"\{", code)
        returns = not found or returns_a_value(code[found.end() - 1 :])
        if not found and name in is_elsewhere:
            found = re.search(head + ";", code)
        if found:
            count = 0 if found[1].strip() in ("", "void") else 1 + found[1].count(",")
            mixed = [(0, 1), (1, 0)] if count == 2 else []
            for arguments in dict.fromkeys([(0,) * count, (1,) * count, *mixed]):
                yield CheckerCall(name, arguments, returns)


def checkers_of(workshop: Workshop, code: str) -> list[CheckerCall]:
    helpers = b"".join(path.read_bytes() for path in workshop.helpers)
    elsewhere = [name for name in NAMES if f"{name}\0".encode() in helpers]
    return list(calls_in(code, NAMES, elsewhere)) or list(calls_in(code, OTHER_NAMES))


def build_examiner(
    workshop: Workshop, calls: Sequence[CheckerCall], examiner: Path, folder: Path, channel: int
) -> Path | None:
    """`examiner` is the object of examiner.c, and `channel` the file that it talks through."""
    cases = "".join(
        f"if (mlab_which == {number}) return MLAB_ANSWER({call});\n"
        for number, call in enumerate(calls)
    )
    source = source_of(workshop) + (
        '\n#line 1 "tools/native/checker/call.h"\n#include <tools/native/checker/call.h>\n'
        f"MlabAnswer mlab_call_checker(int mlab_which) {{\n{cases}return (MlabAnswer){{0}};\n}}\n"
        f"int mlab_channel(void) {{ return {channel}; }}\n"
    )
    linked = ["-Wl,--wrap=allocator", str(examiner)]
    exported = ["mlab_call_checker", "mlab_channel"]
    return traced_copy(with_more(workshop, (), linked, exported), source, folder)


class Examiner(NamedTuple):
    """Calls one checker, each time in a new process that has just served some requests."""

    tracer: Tracer
    channel: int  # a file in memory, so that a full disk cannot lose a checker's complaint
    number: int
    call: CheckerCall

    def ask(self, requests: Trace, stores: Sequence[Store], work: int) -> Response:
        """`work` is how many loads, stores and branches make a loop endless."""
        order = b"".join(struct.pack("=3Q", *store) for store in stores)
        os.ftruncate(self.channel, 0)
        os.pwrite(self.channel, ANSWER.pack(NOT_CALLED, self.number) + order, 0)
        self.tracer.request_work = work
        recording = self.tracer.record(requests, Watch.NOTHING, {len(requests) - 1: Watch.CHECKER})
        answer = os.pread(self.channel, os.fstat(self.channel).st_size, 0)
        form, value = ANSWER.unpack_from(answer.ljust(ANSWER.size, b"\xff"))
        if form == NOT_CALLED:
            raise LabError("the allocator does not do the same on every run; try mlab explain")
        said = answer[ANSWER.size :].decode("utf-8", "replace")
        accesses = recording.steps[-1].accesses
        if form in range(len(FORMS)):
            kind = FORMS[form] if self.call.returns else "void"
            return Response("returned", kind, value, said, None, accesses)
        stack = recording.failure.stack if recording.failure else ()
        ending = ENDINGS.get(recording.log.end, "crashed")
        return Response(ending, "void", 0, said, stack[0] if stack else None, accesses)
