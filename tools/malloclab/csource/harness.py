"""Compiles many edits into one program, in which a number chooses among them at run time.

Before each statement the edited source asks `mlab_at(site)`. If the edit in force is there, it
jumps to the new code and back. That code is kept at one site, its host, so a statement that is
tried in twenty places is compiled once. tools/native/explain/trials.c is the other side.
"""

from __future__ import annotations

import copy
import os
import re
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from .. import ROOT, MachineError
from ..running.build import make_environment
from ..heap.symbols import symbols_in
from ..heap.tracer import Tracer
from .edits import Code, Edit
from .effects import Effects
from .macros import Dials
from .program import Function, Program, Site
from ..running.tokens import Token
from .tokens import Writer, active, own_declarations, read_tokens, with_region_marks

# Loops count as work even in macros, and in functions that have no sites. There is no site 0.
# A loop that has sites is written `for mlab_plain (`, which is no call of the macro: an error in
# a macro's argument would not be reported on its edit's line.
PRELUDE = """
int mlab_at(int), mlab_runs(int), mlab_site(void), mlab_host(void), mlab_code(void);
#define mlab_plain
#define while(...) while (mlab_at(0), __VA_ARGS__)
#define for(...) for (__VA_ARGS__) if (mlab_at(0), 0) {} else
"""
COMPILE_ATTEMPTS = 7
WITHOUT_TABLES = ["-g0", "-fno-asynchronous-unwind-tables"]

# Every error, each at the line of its edit, and as briefly as may be.
GCC_ERRORS = ["-ftrack-macro-expansion=0", "-fno-diagnostics-show-caret"]
CLANG_ERRORS = ["-ferror-limit=0", "-fno-caret-diagnostics"]

# One more site number stands for all statements that only check or print, and this edit skips them.
CHECKS = 0xFFFF
WITHOUT_CHECKS = CHECKS << 48

# In a 32-bit build every object has these, and the linker keeps one of each. An edit may need one
# that the original did not.
SHARED_THUNKS = "__x86.get_pc_thunk.*"

# What the compiler and the linker say, under LC_ALL=C, when the disk or the memory is full.
MACHINE_TROUBLE = re.compile(
    r"No space left on device|Disk quota exceeded|File too large|Cannot allocate memory"
    r"|Resource temporarily unavailable|memory exhausted|Killed signal|signal 9|failed: Killed"
)

Built = tuple[Tracer, dict[Edit, int]]


def arguments_in(path: Path) -> list[str]:
    return os.fsdecode(path.read_bytes()).split("\0")[:-1]


def run(command: Sequence[str | Path], text: str = "") -> subprocess.CompletedProcess[str]:
    """Runs a tool of the build. If it fails, the source is to blame, and not the machine."""
    done = subprocess.run(
        command,
        cwd=ROOT,
        env=make_environment(),
        input=text,
        capture_output=True,
        encoding="latin-1",
    )
    complaint = MACHINE_TROUBLE.search(done.stderr) if done.returncode else None
    if complaint or done.returncode < 0:
        raise MachineError(f"{command[0]} failed: {complaint[0] if complaint else 'it was killed'}")
    return done


class EditedSource:
    def __init__(self, effects: Effects, edits: Iterable[Edit]) -> None:
        self.effects = effects
        self.program = program = effects.program
        self.numbers: dict[Code, int] = {}
        self.hosted: defaultdict[Site, list[Code]] = defaultdict(list)
        self.jumps: set[Site] = set()  # the sites at which some edit runs code
        self.tokens = program.tokens
        for edit in edits:
            if edit.site.kind == "number":
                self.tokens = (
                    Dials(program).tokens() if self.tokens is program.tokens else self.tokens
                )
            elif edit.code:
                self.jumps.add(edit.site)
                if edit.code not in self.numbers:
                    self.numbers[edit.code] = len(self.numbers) + 1
                    self.hosted[edit.code.host].append(edit.code)

    def number(self, edit: Edit) -> int:
        skipped = edit.skipped.number << 48 if edit.skipped else 0
        if edit.code is None:
            return skipped
        if edit.site.kind == "number":
            return edit.site.number | (int(edit.code.text) & 0xFFFF) << 32
        where = edit.site.number | edit.code.host.number << 16
        return skipped | self.numbers[edit.code] << 32 | where

    def switch(self, out: Writer, site: Site, form: str) -> None:
        """Each case is on the line of the file `edit` that has its number, to tell errors by."""
        out.add("switch (mlab_code()) {")
        for code in self.hosted[site]:
            number = self.numbers[code]
            out.go_to("edit", number)
            out.add(f"case {number}: {form.replace('@', code.text)} break;")
        out.go_to(site.place.file, site.place.line)
        out.add("}")

    def before_statement(self, out: Writer, site: Site) -> None:
        n = site.number
        if site.kind == "statement":
            out.add("{")
        out.add(f"if (mlab_at({n})) goto mlab_go;" if site in self.jumps else f"mlab_at({n});")
        if site in self.hosted:
            out.add(f"if (0) {{ mlab_host_{n}:")
            self.switch(out, site, "@")
            out.add("goto mlab_back; }")
        if site in self.jumps:
            out.add(f"mlab_site_{n}:")
        checks = f" && mlab_runs({CHECKS})" if self.effects.only_checks(site) else ""
        out.add(f"if (mlab_runs({n}){checks})" if site.kind == "statement" else ";")

    def before_expression(self, out: Writer, site: Site) -> None:
        kind, form, end = {
            "test": ("int", "mlab = !!(@);", ": !!("),
            "value": (f"__typeof__(((void)0, {site.lead}))", "mlab = (@);", ": ("),
            "effect": ("int", "@;", ": !((void)("),
        }[site.kind]
        out.add(f"(mlab_at({site.number}) ? ({{ {kind} mlab = {{0}};")
        self.switch(out, site, form)
        out.add(f"mlab; }}) {end}")

    def junction(self, out: Writer, function: Function) -> None:
        """Leads from the site of the edit in force to its host, and back."""
        statements = [site for site in function.sites if site.siblings]
        out.add("if (0) { mlab_go: switch (mlab_host()) {")
        for n in (site.number for site in statements if site in self.hosted):
            out.add(f"case {n}: goto mlab_host_{n};")
        out.add("} mlab_back: switch (mlab_site()) {")
        for n in (site.number for site in statements if site in self.jumps):
            out.add(f"case {n}: goto mlab_site_{n};")
        out.add("} }")

    def write_function(self, out: Writer, function: Function) -> None:
        """What opens at a token is written in the order of the sites, and closed in reverse."""
        starts: defaultdict[int, list[Site]] = defaultdict(list)
        for site in function.sites:
            starts[site.start].append(site)
        bare_bodies = dict(function.bare_bodies)
        pending: list[tuple[int, str]] = []  # where, and what closes there
        out.token(self.program.tokens[function.opening])
        self.junction(out, function)
        for at in range(function.opening + 1, function.end):
            token, here = self.program.tokens[at], starts[at]
            while pending and pending[-1][0] == at:
                closer = pending.pop()[1]
                if closer == "body":
                    self.before_statement(out, here.pop(0))  # the gap at its end
                out.add("}" if closer == "body" else closer)
            if here and not token.is_directive:
                out.go_to(token.file, token.line)
            if at in bare_bodies:
                out.add("{")
                pending.append((bare_bodies[at], "body"))
            for site in here:
                if site.siblings:
                    self.before_statement(out, site)
                    if site.kind == "statement":
                        pending.append((site.end, "}"))
                elif site in self.hosted:
                    self.before_expression(out, site)
                    pending.append((site.end, "), 0))" if site.kind == "effect" else "))"))
                elif site.kind != "value" or token.text != "{":
                    out.add(f"(mlab_at({site.number}), (")
                    pending.append((site.end, "))"))
            out.token(token)
            if token.text in ("for", "while"):
                out.add("mlab_plain")

    def text(self) -> str:
        out, at = Writer(), 0
        out.add(PRELUDE)
        for function in self.program.functions:
            for token in self.tokens[at : function.opening]:
                out.token(token)
            self.write_function(out, function)
            at = function.end
        for token in self.tokens[at:]:
            out.token(token)
        return out.text()


class Workshop:
    """Builds edited copies of one allocator, as its tracer was built."""

    def __init__(self, tracer: Tracer, scratch: Path) -> None:
        self.tracer, self.scratch, self.heap_limit = tracer, scratch, tracer.heap_limit
        traced = tracer.program.parent
        self.chosen = traced.with_name("allocator")
        self.command = arguments_in(traced / "command")
        self.link = arguments_in(traced / "link")
        self.original = str(traced / "allocator.o")
        helper_count = len((traced / "work/helpers").read_bytes().splitlines())
        self.helpers = [traced / f"work/{1 + number}.o" for number in range(helper_count)]
        self.exported = [function.name for function in symbols_in(Path(self.original), "FUNC")]
        # Where the lab stands in for init, it restores statics that an edited copy keeps elsewhere.
        self.can_run_twice = not re.search(
            b"allocator_(bss|data)", Path(self.original).read_bytes()
        )
        self.refused: set[Code] = set()

    @cached_property
    def program(self) -> Program:
        quoted = [ROOT / b for a, b in zip(self.command, self.command[1:]) if a == "-iquote"]
        tokens, marks = read_tokens(self.chosen / "source.c", quoted), self.scratch / "marks.c"
        marks.write_text(f'#line 1 "marks"\n{with_region_marks(tokens)}', "latin-1")
        left = run([*self.command, "-E", "-dD", marks]).stdout
        taken = {*map(int, re.findall(r"mlab_region_(\d+)", left))}
        return Program(active(tokens, taken), Program(own_declarations(left)))

    @cached_property
    def effects(self) -> Effects:
        return Effects(self.program)

    def for_source(self, tokens: Sequence[Token]) -> Workshop:
        other = copy.copy(self)
        other.program, other.refused = Program(tokens, self.program.headers), set()
        other.effects = Effects(other.program)
        return other

    def refuse_uses_of(self, unknown: str, codes: Iterable[Code]) -> None:
        """gcc reports an unknown name once in a function. It is often a variable in a macro."""
        words, macros = {unknown}, self.program.macros
        while more := {
            macro
            for macro, (parameters, body) in macros.items()
            if macro not in words and any(n.text in words - {*parameters} for n in body.walk())
        }:
            words |= more
        mention = re.compile(rf"\b({'|'.join(words)})\b")
        self.refused.update(
            code for code in codes if unknown not in code.host.scope and mention.search(code.text)
        )

    def leave_out(self, source: EditedSource, errors: str) -> bool:
        """Gives up the code that the compiler refused, or else the functions. False if neither."""
        numbers = set(map(int, re.findall(r"^edit:(\d+):", errors, re.MULTILINE)))
        self.refused.update(code for code, number in source.numbers.items() if number in numbers)
        known = {*self.program.globals, *self.program.constants, *self.program.routines}
        for unknown in {*re.findall(r"(?m)^edit:.* error: \W+(\w+)\W+ undeclared", errors)} - known:
            self.refuse_uses_of(unknown, source.numbers)
        places = re.findall(r"^(.*):(\d+):\d+: error", errors, re.MULTILINE)
        tokens, functions = self.program.tokens, self.program.functions
        spoiled = [
            function
            for function in (() if numbers or source.tokens is not tokens else functions)
            if any(
                file == tokens[function.opening].file
                and tokens[function.opening].line <= int(line) <= tokens[function.end - 1].line
                for file, line in places
            )
        ]
        self.program.functions = [function for function in functions if function not in spoiled]
        self.program.unread += [function.name for function in spoiled]
        return bool(numbers or spoiled)

    def plain_command(self) -> list[str]:
        """Without the hooks."""
        return [word for word in self.command if not word.startswith(("-fsanitize", "-Xclang"))]

    def compile(self, edits: Sequence[Edit], folder: Path, traced: bool) -> dict[Edit, int] | None:
        """A compiler that finds errors stops early, so the first attempt costs little."""
        command = [*self.command] if traced else [*self.plain_command(), *WITHOUT_TABLES]
        command += CLANG_ERRORS if "-Xclang" in self.command else GCC_ERRORS
        for _ in range(COMPILE_ATTEMPTS):
            edits = [edit for edit in edits if edit.code not in self.refused]
            source = EditedSource(self.effects, edits)
            (folder / "edited.c").write_text(source.text(), "latin-1")
            done = run([*command, "-pipe", "-c", folder / "edited.c", "-o", folder / "edited.o"])
            if done.returncode == 0:
                return {edit: source.number(edit) for edit in edits}
            if not self.leave_out(source, done.stderr):
                break
        return None

    def linked(self, folder: Path) -> bool:
        """As in the lab's build, the only global names left are those that the adapter calls."""
        joined, sealed = folder / "edited.o", folder / "allocator.o"
        steps: list[Sequence[str | Path]] = []
        if self.helpers:
            parts, joined = [joined, *self.helpers], folder / "joined.o"
            compiler = [self.link[0], *(word for word in self.link if word == "-m32")]
            steps.append([*compiler, "-r", "-nostdlib", "-Wl,-z,muldefs", *parts, "-o", joined])
        kept = [f"--keep-global-symbol={name}" for name in (*self.exported, SHARED_THUNKS)]
        steps.append(["objcopy", "--wildcard", *kept, joined, sealed])
        link = [str(sealed) if word == self.original else word for word in self.link]
        steps.append([*link, "-o", folder / "tracer"])
        return not any(run(step).returncode for step in steps)

    def build(
        self, edits: Sequence[Edit], traced: bool = False, heap_limit: int | None = None
    ) -> Built | None:
        """The program, and the numbers of the edits that compiled."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        numbers = self.compile(edits, folder, traced)
        if numbers is None or not self.linked(folder):
            return None
        tracer = Tracer(folder / "tracer", self.heap_limit if heap_limit is None else heap_limit)
        tracer.request_work = self.tracer.request_work
        return tracer, numbers
