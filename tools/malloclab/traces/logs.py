"""Reads the logs of glibc's mtrace and of valgrind --trace-malloc, as if the recorder had run."""

from __future__ import annotations

import itertools
import re
import struct
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from io import TextIOWrapper
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..base.encoding import encoding_of
from ..base.text import note, status
from .recording import ENTRIES_AT_ONCE, ENTRY, HEADER, UNKNOWN_ADDRESS, ProcessLog

LINE_BYTES_MAX = 1 << 16
LINES_BETWEEN_REPORTS = 200_000

# "@ ./ls:[0x1190] + 0x5601a2a0 0x18". The caller's place may be absent, or hold spaces.
MTRACE_CALL = re.compile(r"(?:@ .* )?([-+<>!]) (0x[0-9a-f]+|\(nil\))(?: (0x[0-9a-f]+|0))?\s*$")
MTRACE_BUFFER_BYTES = 512

# "--71-- realloc(0x4A42040,200) = 0x4A42160". Valgrind writes the call and its result apart, so an
# error's report, a second call, or another process's output may come between the two.
VALGRIND_PROCESS = r"(?:[\d:.]+ )?(\d+)"
VALGRIND_CALL = r"(\w+)\(((?:(?:al |size )?(?:0x[0-9A-Fa-f]+|\d+)(?:, ?)?){1,3})\)"
VALGRIND_PIECE = re.compile(
    rf"--{VALGRIND_PROCESS}-- (?:{VALGRIND_CALL})?|(?<=\)){VALGRIND_CALL}| = (0x[0-9A-Fa-f]+|0)\b"
)
VALGRIND_COMMAND = re.compile(rf"=={VALGRIND_PROCESS}== Command: ((?:\\.|\S)+)")
VALGRIND_SIGN = re.compile(rf"--{VALGRIND_PROCESS}-- {VALGRIND_CALL}|{VALGRIND_COMMAND.pattern}")

FREES = re.compile(r"c?free(_\w*sized)?|_Zd[la]\w+|__builtin_\w*delete")
NEWS = re.compile(r"_Zn[wa]\w+|__builtin_\w*new")

DOUBTS = {
    "garbled": "mtrace did not write this line whole, so it is skipped",
    "mixed": "two processes wrote at once, so a block may have gone to the wrong one; give each its"
    " own log, with --log-file=log.%p",
    "no address": "this version of Valgrind does not log the result of posix_memalign, so a free of"
    " an unknown address is taken to be the free of the newest such block",
    "unsized": "the log does not give this block's size, so it is left out",
}


class LoggedCall(NamedTuple):
    """As in the recorder's entries."""

    kind: str
    size: int
    extra: int = 0


class Process:
    """Writes its calls in the recorder's format."""

    def __init__(self, path: Path, program: str, cap: int) -> None:
        self.path, self.program, self.cap = path, program, cap
        self.seen = self.last_result = 0
        self.unwritten = bytearray(HEADER.size)

    def add(self, call: LoggedCall, result: int) -> None:
        self.last_result = result
        frees = call.kind == "f" or (call.kind == "r" and call.size == 0)
        if not result and not (frees and call.extra):
            return  # a failure, or free(NULL)
        self.seen += 1
        if self.seen <= self.cap:
            self.unwritten += ENTRY.pack(ord(call.kind), result, call.size, call.extra)
            if self.seen % ENTRIES_AT_ONCE == 0:
                self.flush()

    def flush(self) -> ProcessLog:
        with self.path.open("ab") as file:
            file.write(self.unwritten)
        self.unwritten.clear()
        return ProcessLog(self.path, self.program, min(self.seen, self.cap), self.seen)


def valgrind_call(name: str, arguments: str) -> LoggedCall | None:
    numbers = [int(n, 16 if "x" in n else 10) for n in re.findall(r"0x\w+|\d+", arguments)]
    first, last = numbers[0], numbers[-1]
    if FREES.fullmatch(name):
        return LoggedCall("f", 0, first)
    if name == "malloc" or NEWS.fullmatch(name):
        return LoggedCall("m", first, last) if len(numbers) > 1 else LoggedCall("a", first)
    if len(numbers) < 2:
        return None
    return {
        "calloc": LoggedCall("c", last, first),
        "realloc": LoggedCall("r", last, first),
        "reallocarray": LoggedCall("r", numbers[-2] * last, first),
        "memalign": LoggedCall("m", last, first),
        "aligned_alloc": LoggedCall("m", last, first),
        "posix_memalign": LoggedCall("m", last, numbers[-2]),
    }.get(name)


class LogReader:
    """`path` may be `-`. The processes' logs go into `scratch`, with at most `cap` calls each."""

    def __init__(self, path: Path, scratch: Path, cap: int) -> None:
        self.source: int | Path = sys.stdin.fileno() if str(path) == "-" else path
        self.name = "the input" if str(path) == "-" else path.name
        self.scratch, self.cap = scratch, cap
        self.processes: list[Process] = []
        self.by_id: dict[str, Process] = {}
        self.waiting: dict[Process, LoggedCall] = {}  # for their results, the latest last
        self.line_number = 0
        self.doubts: Counter[str] = Counter()
        self.first_lines: dict[str, int] = {}

    def lines(self) -> Iterator[str]:
        with open(self.source, "rb") as file:
            text = TextIOWrapper(file, encoding_of(file.peek(4)), "replace", newline="")
            length = 0
            while line := text.readline(LINE_BYTES_MAX):
                self.line_number += 1
                length += len(line.encode())
                if self.line_number % LINES_BETWEEN_REPORTS == 0:
                    status(f"reading line {self.line_number} of {self.name}")
                # A killed program's log ends with its last full buffer, perhaps within a number.
                if line.endswith(("\n", "\r")) or length % MTRACE_BUFFER_BYTES:
                    yield line

    def doubt(self, kind: str) -> None:
        self.doubts[kind] += 1
        self.first_lines.setdefault(kind, self.line_number)

    def begin(self, process_id: str, program: str) -> Process:
        self.processes.append(Process(self.scratch / str(len(self.processes)), program, self.cap))
        self.by_id[process_id] = self.processes[-1]
        return self.processes[-1]

    def read_mtrace(self, lines: Iterable[str]) -> None:
        process = self.begin("", self.name)
        old = 0
        for line in lines:
            found = MTRACE_CALL.match(line)
            if not found or (found[1] in "+>" and not found[3]):
                if line.strip() not in ("", "= Start", "= End"):
                    self.doubt("garbled")
                continue
            sign, address = found[1], 0 if found[2] == "(nil)" else int(found[2], 16)
            if sign == "-":
                process.add(LoggedCall("f", 0, address), 0)
            elif sign == "+":
                process.add(LoggedCall("a", int(found[3], 16)), address)
            elif sign == ">" and old:
                process.add(LoggedCall("r", int(found[3], 16), old), address)
            old = address if sign == "<" else 0

    def read_valgrind(self, lines: Iterable[str]) -> None:
        for line in lines:
            if command := VALGRIND_COMMAND.search(line):  # after an exec, the heap is a new one
                program = re.sub(r"\\(.)", r"\1", command[2]).rpartition("/")[2]
                self.begin(command[1], program)
                continue
            speaker, end = None, 0
            for piece in VALGRIND_PIECE.finditer(line):
                process_id, name, arguments, inner_name, inner_arguments, result = piece.groups()
                if process_id:
                    speaker = self.by_id.get(process_id) or self.begin(process_id, process_id)
                    call = valgrind_call(name, arguments) if name else None
                    if call and name == "posix_memalign" and not line[piece.end() :].strip():
                        if call.extra >= 4 and call.extra & (call.extra - 1) == 0:  # or it fails
                            self.doubt("no address")
                            speaker.add(call, UNKNOWN_ADDRESS)
                    elif name:
                        self.take_call(speaker, call)
                elif piece.start() != end:
                    continue  # the program's own words, or Valgrind's
                elif result:
                    self.take_result(speaker, int(result, 16))
                elif speaker:
                    inner = valgrind_call(inner_name, inner_arguments)
                    # Some versions pass realloc(NULL, n) on to malloc.
                    if not inner or self.waiting.get(speaker) != inner._replace(kind="r"):
                        self.take_call(speaker, inner)
                end = piece.end()

    def take_call(self, process: Process, call: LoggedCall | None) -> None:
        self.waiting.pop(process, None)  # it failed without a word
        if call and call.kind == "f":
            process.add(call, 0)
        elif call:
            self.waiting[process] = call

    def take_result(self, speaker: Process | None, result: int) -> None:
        if len(self.waiting) > 1:
            self.doubt("mixed")
        if self.waiting:
            process = speaker if speaker and speaker in self.waiting else [*self.waiting][-1]
            process.add(self.waiting.pop(process), result)
        elif speaker and result not in (0, speaker.last_result):  # reallocarray's comes twice
            self.doubt("unsized")

    def read(self) -> list[ProcessLog]:
        lines = self.lines()
        try:
            for line in lines:
                if line.strip() == "= Start" or MTRACE_CALL.match(line):
                    self.read_mtrace(itertools.chain([line], lines))
                elif VALGRIND_SIGN.search(line):
                    self.read_valgrind(itertools.chain([line], lines))
        except (struct.error, ValueError):
            raise LabError(f"{self.name}:{self.line_number}: a number has over 64 bits") from None
        logs = [log for log in map(Process.flush, self.processes) if log.allocates()]
        if not logs:
            raise LabError(
                f"{self.name} has no allocations as glibc's mtrace or `valgrind --trace-malloc=yes`"
                " writes them"
            )
        for kind, count in self.doubts.items():
            times = f" ({count} times in all)" if count > 1 else ""
            note(f"warning: {self.name}:{self.first_lines[kind]}: {DOUBTS[kind]}{times}")
        return logs
