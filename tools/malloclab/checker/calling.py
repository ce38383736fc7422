"""Finds an allocator's heap checkers, calls one on a heap of ours, and understands its answer."""

from __future__ import annotations

import ctypes
import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..csource.copies import source_of, traced_copy, with_more
from ..csource.harness import Workshop
from ..heap.layout import Store
from ..heap.probes import Trace
from ..heap.symbols import Place
from ..heap.tracer import Correction, Tracer, Watch
from ..running.tokens import scan
from ..traces.trace import NULL_ID, Request

# The two that assignments ask for, and those of MIT and Stanford.
NAMES = ("mm_checkheap", "mm_check", "my_check", "validate_heap")

# Beside one of those, a function with such a name is only a helper.
OTHER_NAMES = ("checkheap", "check_heap")

# The tracer reaches a checker of any name and type, even a static one, through this function at the
# end of a copy of the source. The author's macros are in force there, so our names start with mlab.
FORMS = ("void", "bool", "number")
CALLER = """
#line 1 "tools/native/explain/caller.c"
#define MLAB_FORM(call) _Generic((__typeof__(call) *)0, void *: 0, _Bool *: 1, default: 2)
#define MLAB_VALUE(call) (long long)__builtin_choose_expr(MLAB_FORM(call), (call), ((call), 0))
#define MLAB_CASE(number, call) case number: return MLAB_FORM(call) + 3 * MLAB_VALUE(call);
long long mlab_call_checker(int mlab_number) { switch (mlab_number) { %s } return 0; }
"""

ENDINGS = {"aborted": "aborted", "exited": "exited", "timeout": "endless"}

# Addresses and sizes differ from heap to heap. `bad` is a word, though it is a number too.
NUMBERS = re.compile(r"\(nil\)|\b(?:0x)?(?!bad\b)[0-9a-f]+\b")
WORD = re.compile(r"[^\W\d_]{2,}")

# For a checker that prints about every heap, only such words show a false alarm. That costs the
# whole mark, so a line that may be a heading, a question or good news does not count.
ALARMING = re.compile(
    r"\b(error|bad|invalid|corrupt\w*|inconsistent|wrong|mismatch|does not match|not aligned)\b"
)
CALMING = re.compile(r"\?|\b(no|none|0|without|if|whether|count|(check|test|verify)(ing|s|ed)?)\b")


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


def build_examiner(workshop: Workshop, calls: Sequence[CheckerCall]) -> Path | None:
    cases = " ".join(f"MLAB_CASE({number}, {call})" for number, call in enumerate(calls))
    source, folder = source_of(workshop) + CALLER % cases, tempfile.mkdtemp(dir=workshop.scratch)
    return traced_copy(with_more(workshop, exported=["mlab_call_checker"]), source, Path(folder))


class Examiner(NamedTuple):
    """Calls one checker, each time in a new process that has just served some requests."""

    tracer: Tracer
    output: int  # a file in memory, so that a full disk cannot lose a checker's complaint
    number: int
    call: CheckerCall

    def ask(self, requests: Trace, stores: Sequence[Store], work: int) -> Response:
        """`work` is how many loads, stores and branches make a loop endless."""
        os.ftruncate(self.output, 0)
        os.lseek(self.output, 0, os.SEEK_SET)
        self.tracer.request_work = work
        orders = [*requests, Request("x", NULL_ID, self.number)]
        damage = [Correction(len(orders), *store) for store in stores]
        recording = self.tracer.record(orders, Watch.NOTHING, corrections=damage)
        if recording.length <= len(orders):
            raise LabError("the allocator does not do the same on every run; try mlab explain")
        said = os.pread(self.output, os.fstat(self.output).st_size, 0).decode("utf-8", "replace")
        last, failure = recording.steps[-1], recording.failure
        if failure:
            ending, place = ENDINGS.get(failure.kind, "crashed"), next(iter(failure.stack), None)
            return Response(ending, "void", 0, said, place, last.accesses)
        value, form = divmod(ctypes.c_int64(last.result).value, len(FORMS))
        kind = FORMS[form] if self.call.returns else "void"
        return Response("returned", kind, value, said, None, last.accesses)


def words_in(text: str) -> set[str]:
    return set(WORD.findall(NUMBERS.sub(" ", text.lower())))


def sign(number: int) -> int:
    return (number > 0) - (number < 0)


class Listener:
    """Knows one checker's habits. Its answers are phrases that go on from `It`, or else empty."""

    def __init__(self, on_correct_heaps: Sequence[Response]) -> None:
        # Courses differ on whether an int is 0 or not 0 when all is well.
        numbers = Counter(sign(r.value) for r in on_correct_heaps if r.form == "number")
        self.usual = numbers.most_common(1)[0][0] if numbers else 1
        self.is_quiet = 2 * sum(not r.lines for r in on_correct_heaps) > len(on_correct_heaps)
        self.ordinary = {word for r in on_correct_heaps for word in words_in(r.said)}
        outputs = {r.said for r in on_correct_heaps}
        self.constant_output = outputs.pop() if len(outputs) == 1 else None

    def verdict(self, response: Response) -> str:
        """What it does, apart from printing, to reject a heap."""
        is_unusual = response.form != "void" and sign(response.value) != self.usual
        return response.how if is_unusual or response.ending in ("aborted", "exited") else ""

    def complaint(self, response: Response) -> str:
        """How it rejects a damaged heap. A crash or an endless loop alone is no complaint."""
        news = [x for x in response.lines if self.is_quiet or words_in(x) - self.ordinary]
        if how := self.verdict(response) or ("printed a complaint" if news else ""):
            return how
        # Such as `1 errors` for `0 errors`, or silence for `ok`.
        if response.ending == "returned" and self.constant_output not in (None, response.said):
            return "did not print what it prints for every correct heap"
        return ""

    def acceptance(self, response: Response) -> str:
        """Its author may have meant that very number as a rejection."""
        is_number = response.form == "number"
        return f"{response.how}, as for a correct heap" if is_number else "accepted the heap"

    def alarming_line(self, response: Response) -> str:
        """Of those that it prints about a correct heap."""
        for line in response.lines:
            is_alarming = ALARMING.search(line.lower()) and not CALMING.search(line.lower())
            if self.is_quiet or is_alarming:
                return line
        return ""

    def false_alarm(self, response: Response) -> str:
        if response.ending != "returned" or self.verdict(response):
            return response.how
        return "printed a complaint" if self.alarming_line(response) else ""
