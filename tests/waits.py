"""How long does each command keep its user waiting, beside an earlier version of the lab?

    python3 tests/waits.py --runs 3
    python3 tests/waits.py --only explain --revision HEAD

Both versions are copied to a temporary folder, and run in turns. The driver is built already, and
each allocator is edited before each run, so that no stored answer is timed.
"""

import argparse
import contextlib
import itertools
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
HELD_BACK = ROOT / "tests/explain/held_back"
CLASS_SIZE, SPREAD_RUNS = 4, 30
SPREAD_ALLOCATOR = "tree_structs.c"
EDITS = itertools.count()


def with_bug(source, old, new):
    text = (HELD_BACK / source).read_text()
    assert old in text
    return text.replace(old, new, 1)


CHECKER = """
bool mm_checkheap(int line)
{
    for (char *bp = free_listp; bp != NULL; bp = NEXT_FREE(bp))
        if (GET_ALLOC(HDRP(bp)) || GET(HDRP(bp)) != GET(FTRP(bp)))
            return false;
    return true;
}
"""
ALLOCATORS = {
    "mm.c": (HELD_BACK / "ring_functions.c").read_text(),
    "tree.c": (HELD_BACK / "tree_structs.c").read_text(),
    "lab2016.c": (ROOT / "tests/families/lab2016.c").read_text(),
    "checked.c": (HELD_BACK / "explicit_macros.c").read_text() + CHECKER,
    "lost.c": with_bug(
        "explicit_macros.c", "PREV_FREE(NEXT_FREE(bp)) = PREV_FREE(bp);", "(void)0;"
    ),
    "stale.c": with_bug(
        "tree_structs.c", "hang(&heir->larger, c->larger)", "heir->larger = c->larger"
    ),
}
TRACES = {
    "small.rep": "powerlaw --ops 5000 --seed 31 --realloc 0.05",
    "large.rep": "powerlaw --ops 1000000 --seed 32 --realloc 0.05",
}


class Row(NamedTuple):
    command: str  # `mlab`, `make` and `mdriver` are those of the version
    about: str
    target: float = 1
    status: int = 0
    warm_up: bool = False  # it builds programs of the lab, so its first run is not timed
    after: str = ""  # a command that runs on the same edit first, and is not timed


ROWS = [
    Row("mlab run mm.c", "the lab's traces", 0.6, warm_up=True),
    Row("mlab run lab/mm.c", "the lab's own allocator", 0.6),
    Row("mlab run lab2016.c -- -c small.rep", "another course's interface", 0.6),
    Row("mlab run mm.c -- large.rep", "a million requests", 0.6),
    Row("make", "the lab's own allocator"),
    Row("mdriver", "the lab's traces"),
    Row("mdriver -c large.rep", "a million requests"),
    Row("mlab explain lost.c", "a broken list", 0.5, status=1, warm_up=True),
    Row("mlab explain stale.c", "a broken tree", 0.5, status=1),
    Row("mlab explain mm.c -f small.rep", "correct, one trace", 0.5, warm_up=True),
    Row("mlab explain tree.c", "correct, the lab's traces", 0.5),
    Row("mlab explain mm.c -o out.html", "a second command", after="mlab explain mm.c"),
    Row("mlab shrink lost.c -f small.rep -o out.rep", "5,000 requests"),
    Row("mlab compare mm.c tree.c -f small.rep -o out", "one trace", 1 / 3, warm_up=True),
    Row("mlab compare explicit:FIT=first,best -o out", "the lab's traces", 1 / 3),
    Row("mlab view mm.c -f small.rep -o out.html", "5,000 requests"),
    Row("mlab view mm.c -f large.rep -o out.html", "a million requests", 1 / 3),
    Row("mlab stats small.rep", "5,000 requests", warm_up=True),
    Row("mlab stats large.rep", "a million requests", 1 / 3),
    Row("mlab checker checked.c", "a short checker", 0.6, status=1, warm_up=True),
    Row("mlab checker lab/mm.c", "the lab's own checker", 0.6),
    Row("mlab quiz mm.c --seed 5 -o out", "lists", 0.6),
    Row("mlab quiz tree.c --seed 5 -o out", "a tree", 0.6),
    Row("mlab gen against --loser mm.c --ops 40 -o out.rep", "40 requests", 0.6, warm_up=True),
    Row("mlab gen against --loser tree.c -o out.rep", "200 requests", 0.6),
    Row("mlab gen peaks -o out.rep", "10,000 requests"),
    Row("mlab gen uniform --ops 1000000 -o out.rep", "a million requests"),
    Row("mlab record -o out.rep -- sort mm.c", "a few requests", warm_up=True),
    Row("mlab record -o out.rep -- perl -e '$h{$_} = [$_] for 1..100000'", "many requests"),
    Row("mlab bench mm.c -t small.rep --no-large --rounds 1", "one trace", warm_up=True),
    Row("mlab bench mm.c --only speed --rounds 1", "the lab's traces"),
    Row("mlab calibrate mm.c tree.c -t small.rep", "one trace"),
    Row("mlab calibrate", "the lab's allocators and traces"),
    Row("mlab handout -o out", "the allocator assignment", warm_up=True),
    Row("mlab handout --assignment policies -o out", "the policies assignment", 1 / 3),
    Row("mlab package gradescope -o out.zip", "the lab's traces"),
    Row("mlab grade one -t small.rep -o out", "one student, one trace", 0.5, warm_up=True),
    Row("mlab grade class -o out", f"{CLASS_SIZE} students", 0.5, warm_up=True),
]


class Cost(NamedTuple):
    seconds: float
    memory: float  # of the largest process


class Version:
    """A student's folder, with a copy of the lab in it."""

    def __init__(self, folder, export):
        self.folder, self.lab = folder, folder / "lab"
        self.lab.mkdir(parents=True)
        subprocess.run(f"{export} | tar -xC {shlex.quote(str(self.lab))}", shell=True, cwd=ROOT)
        self.own_allocator = (self.lab / "mm.c").read_text()
        self.environment = {**os.environ, "XDG_CACHE_HOME": str(folder / "cache")}
        for name in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL"):
            self.environment.pop(name, None)
        self.run("make")

    def run(self, command, status=0):
        program, *arguments = shlex.split(command)
        start = {
            "mlab": [sys.executable, self.lab / "tools/mlab"],
            "make": ["make", "-C", self.lab],
            "mdriver": [self.lab / "mdriver"],
        }[program]
        with open(self.folder / "said", "w") as out, open(self.folder / "errors", "w") as errors:
            began = time.monotonic()
            process = subprocess.Popen(
                start + arguments, cwd=self.folder, env=self.environment, stdout=out, stderr=errors
            )
            _, ending, usage = os.wait4(process.pid, 0)
            seconds = time.monotonic() - began
        process.returncode = os.waitstatus_to_exitcode(ending)
        if process.returncode != status:
            said = (self.folder / "errors").read_text().strip().rpartition("\n")[2]
            raise RuntimeError(f"{self.folder.name}: exit status {process.returncode}: {said}")
        return Cost(seconds, usage.ru_maxrss)

    def edit(self, labs_own):
        """Every allocator gets a new comment, and the last output is deleted."""
        students = [path.read_text() for path in sorted(HELD_BACK.glob("*.c"))]
        students[0] = ALLOCATORS["lost.c"]
        files = {**ALLOCATORS, "one/s.c": ALLOCATORS["mm.c"]}
        if labs_own:
            files["lab/mm.c"] = self.own_allocator
        for name, size in (("class", CLASS_SIZE), ("classes", 10 * CLASS_SIZE)):
            texts = zip(range(size), itertools.cycle(students))
            files.update({f"{name}/s{number}.c": text for number, text in texts})
        for name, text in files.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(f"{text}/* edit {next(EDITS)} */\n")
        for output in self.folder.glob("out*"):
            shutil.rmtree(output) if output.is_dir() else output.unlink()

    def cost_of(self, row):
        self.edit(labs_own="grade" not in row.command)  # there, only students' files are new
        if row.after:
            self.run(row.after)
        return self.run(row.command, row.status)

    def score(self):
        self.run("mdriver --json")
        return json.loads((self.folder / "said").read_text())["summary"]["score"]


def medians(turns, runs):
    """`turns` are pairs of a version and a row."""
    costs = [[version.cost_of(row) for version, row in turns] for _ in range(runs)]
    return [Cost(*map(statistics.median, zip(*each))) for each in zip(*costs)]


def say(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def compare(row, versions, runs):
    try:
        old, new = medians([(version, row) for version in versions], runs)
    except RuntimeError as error:
        say(f"`{row.command}`", row.about, f"FAILED in {error}")
        return False
    figures = old.seconds, new.seconds, new.seconds / old.seconds, row.target
    say(f"`{row.command}`", row.about, *(f"{x:.2f}" for x in (*figures, new.memory / old.memory)))
    return True


def ten_classes(version, runs):
    rows = [Row(f"mlab grade {name} -o out", "") for name in ("class", "classes")]
    version.cost_of(rows[0])  # to build what grading needs
    one, ten = medians([(version, row) for row in rows], runs)
    about = f"{10 * CLASS_SIZE} students, over {CLASS_SIZE} ({one.seconds:.2f} s)"
    figures = f"{ten.seconds:.2f}", f"{ten.seconds / one.seconds:.2f}", "10"
    say("`mlab grade classes -o out`", about, "", *figures, f"{ten.memory / one.memory:.2f}")


def spread(versions):
    """Of an allocator that is too slow for all the speed points, or its score could not vary."""
    for version in versions:
        version.run(f"make ALLOCATOR={shlex.quote(str(HELD_BACK / SPREAD_ALLOCATOR))}")
    scores = zip(*([version.score() for version in versions] for _ in range(SPREAD_RUNS)))
    old, new = map(statistics.stdev, scores)
    about = f"the score's standard deviation in {SPREAD_RUNS} runs, in points"
    say("`mdriver`", about, f"{old:.3f}", f"{new:.3f}", f"{new / old:.2f}" if old else "", "1", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--revision", default="96eefe3", help="the earlier version")
    parser.add_argument("--runs", type=int, default=1, help="the median of so many is shown")
    parser.add_argument(
        "--only", default="", metavar="NAME", help="a word of the command, `classes` or `spread`"
    )
    args = parser.parse_args()
    rows = [row for row in ROWS if not args.only or args.only in row.command.split()]
    if not rows and args.only not in ("classes", "spread"):
        parser.error(f"no command has the word {args.only}")

    with tempfile.TemporaryDirectory(prefix="waits-") as scratch:
        versions = old, new = (
            Version(Path(scratch, "old"), f"git archive {shlex.quote(args.revision)}"),
            Version(Path(scratch, "new"), "git ls-files -z | tar -c --null -T -"),
        )
        for name, pattern in TRACES.items():
            new.run(f"mlab gen {pattern} -o {name}")
            shutil.copy(new.folder / name, old.folder)
        for row in (row for row in rows if row.warm_up or row is rows[0]):
            with contextlib.suppress(RuntimeError):  # the table will say so
                medians([(version, row) for version in versions], 1)

        say("command", "input", f"{args.revision}, s", "now, s", "ratio", "target", "memory ratio")
        say(*["---"] * 7)
        results = [compare(row, versions, args.runs) for row in rows]
        if args.only in ("", "classes"):
            ten_classes(new, args.runs)
        if args.only in ("", "spread"):
            spread(versions)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
