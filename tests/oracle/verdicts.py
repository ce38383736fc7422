"""How many broken allocators does `./mdriver -c` reject?

    python3 tests/oracle/verdicts.py --each 50 tests/explain/held_back/*.c other.c:ALIGNMENT=8

It changes one line of each correct allocator in many ways. harness.c, not the driver, says which
of these mutants are broken. Each that the driver then calls valid is listed.
"""

import argparse
import json
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import islice
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parents[1] / "tools"), str(HERE.parent / "explain")]

from malloclab import ROOT  # noqa: E402
from malloclab.running.build import CompileError, build  # noqa: E402
from malloclab.running.machine import command_for  # noqa: E402
from malloclab.running.spec import single  # noqa: E402
from mutator import STATEMENT, in_turns, substitutions  # noqa: E402

# Mistakes whose effect depends on what payloads and fresh heap hold, and ones at a boundary.
MORE_REWRITES = [
    ("payload_as_tag", r"\b(?:HDRP?|FTRP?|HEADER|FOOTER|\w*header_of|\w*footer_of)(?=\()", ""),
    ("payload_as_tag", r" [-+] (?:2 \* )?(?:[WD]SIZE|[wd]size|W|TAGS?|SIZE_T_SIZE)\b", ""),
    ("string_copy", r"\bmem(?:cpy|move)\b", "strncpy"),
    ("boundary", r"(?<= [<>])=", ""),
    ("boundary", r"(?<= [<>])(?= )", "="),
    ("decision", r" == ", " != "),
    ("decision", r" != ", " == "),
    ("decision", r" && ", " || "),
    ("decision", r" \|\| ", " && "),
    ("decision", r"(?<=[( ])!(?=[(\w])", ""),
]

# Other courses' names for what the harness and the C library have.
NAMES = [
    *(f"-D{prefix}_{name}={name}" for prefix in ("mem", "mm") for name in ("memcpy", "memset")),
    *(f"-Dmm_{name}=mem_{name}" for name in ("sbrk", "heap_lo", "heap_hi", "heapsize", "pagesize")),
]
SPELLINGS = [
    [],
    ["-DMM_COMPAT_BOOL_INIT"],
    ["-DMM_COMPAT_OWN_CHECKER"],
    ["-DMM_COMPAT_OWN_CHECKER", "-DMM_COMPAT_FEW_NAMES"],
]

# Only an endless loop takes this long on a trace.
SECONDS = 60


def changes_of(line):
    if STATEMENT.match(line.rstrip()):
        yield "dropped", ";"
    for kind, pattern, new in [*substitutions([]), *MORE_REWRITES]:
        for found in re.finditer(pattern, line):
            yield kind, line[: found.start()] + new + line[found.end() :]


def mutants(text, seed):
    """(kind, line number, new line, new text), the kinds taking turns in a seeded order."""
    bare = re.sub(r"(?s)/\*.*?\*/|//[^\n]*", lambda found: "\n" * found[0].count("\n"), text)
    plain, by_kind = bare.split("\n"), {}
    for index, code in enumerate(plain):
        for kind, new in changes_of(code):
            by_kind.setdefault(kind, []).append((kind, index + 1, new))
    for group in by_kind.values():
        random.Random(seed).shuffle(group)
    for kind, number, new in in_turns(by_kind.values()):
        yield kind, number, new, "\n".join([*plain[: number - 1], new, *plain[number:]])


class Judges:
    """The harness and the driver, for versions of one allocator."""

    def __init__(self, spec, folder):
        self.original = single(spec)
        self.source = folder / "allocator.c"
        self.program, self.harness = folder / "judged", folder / "harness.o"
        self.compiler = ["cc", "-O2", *(["-m32"] if ("BITS", "32") in self.original.knobs else [])]
        subprocess.run([*self.compiler, "-c", HERE / "harness.c", "-o", self.harness], check=True)
        self.text = Path(ROOT, self.original.allocator).read_text(errors="replace")
        self.spelling = next((each for each in SPELLINGS if self.links(self.text, each)), [])

    def links(self, text, spelling):
        self.source.write_text(text)
        flags = ["-w", "-fno-strict-aliasing", "-fgnu89-inline", "-DDRIVER", *NAMES]
        files = [
            f"-I{ROOT}/driver/adapter/compat",
            f"-I{ROOT}",
            self.source,
            self.harness,
            "-lm",
            "-o",
            self.program,
        ]
        done = subprocess.run([*self.compiler, *flags, *spelling, *files], capture_output=True)
        return done.returncode == 0

    def harness_says(self, text):
        """`correct`, `broken`, or None if it does not build or only wastes memory."""
        if not self.links(text, self.spelling):
            return None
        command = [*command_for(self.program), dict(self.original.knobs).get("ALIGNMENT", "16")]
        done = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        return {0: "correct", 1: "broken"}.get(done.returncode)

    def driver_says(self, text):
        """`rejected`, `valid`, or None. The short traces go first, only to save time."""
        self.source.write_text(text)
        knobs = "".join(f":{knob}={value}" for knob, value in self.original.knobs)
        try:
            mdriver = build(single(f"{self.source}{knobs}"))
        except CompileError:
            return None
        traces = sorted(ROOT.glob("traces/*.rep"), key=lambda path: path.stat().st_size)
        for trace in traces:
            command = [*command_for(mdriver), "--json", "-s", str(SECONDS), "-c", trace]
            done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            if not json.loads(done.stdout)["traces"][0]["valid"]:
                return "rejected"
        return "valid"


def judged_mutants(judges, seed, wanted):
    """Those that the harness calls `wanted`, each with the driver's word."""
    for kind, number, new, text in mutants(judges.text, seed):
        verdict = judges.harness_says(text) == wanted and judges.driver_says(text)
        if verdict:
            yield verdict, f"line {number} [{kind}] {new.strip()}", text


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "specs", nargs="+", metavar="SPEC", help="correct allocators, each one file"
    )
    parser.add_argument("--each", type=int, default=50, help="mutants of each allocator")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--harmless", action="store_true", help="those that the harness passes")
    parser.add_argument("--keep", type=Path, help="save the mutants that are listed here")
    chosen = parser.parse_args()
    wanted, expected = ("correct", "valid") if chosen.harmless else ("broken", "rejected")
    counts = Counter()
    for spec in chosen.specs:
        with tempfile.TemporaryDirectory() as folder:
            judges = Judges(spec, Path(folder))
            verdicts = judges.harness_says(judges.text), judges.driver_says(judges.text)
            if verdicts != ("correct", "valid"):
                print(f"{spec} is left out: harness {verdicts[0]}, driver {verdicts[1]}")
                continue
            found = judged_mutants(judges, chosen.seed, wanted)
            for verdict, change, text in islice(found, chosen.each):
                counts[verdict] += 1
                if verdict != expected:
                    print(f"{verdict} {counts[verdict]}: {spec}, {change}", flush=True)
                    if chosen.keep:
                        chosen.keep.mkdir(parents=True, exist_ok=True)
                        (chosen.keep / f"{counts[verdict]}.c").write_text(text)
        print(f"after {spec}: {counts[expected]} of {sum(counts.values())} {expected}", flush=True)


if __name__ == "__main__":
    main()
