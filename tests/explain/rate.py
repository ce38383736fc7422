"""How often does `mlab explain` name a planted mistake?

    python3 tests/explain/rate.py tuning --each 10 --misses
    python3 tests/explain/rate.py tuning --each 10 --several

A mistake counts if the driver rejects the allocator that has it alone. A suspect is right if it
is within 2 lines of a planted mistake.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import time
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))

from malloclab import ROOT  # noqa: E402
from malloclab.base.text import table  # noqa: E402
from malloclab.running.build import CompileError, build  # noqa: E402
from malloclab.running.cache import cache_folder, digest  # noqa: E402
from malloclab.running.driver import run_driver  # noqa: E402
from malloclab.running.spec import single  # noqa: E402
from mutator import HALVES, Mutant, allocators, mutants, with_mistakes  # noqa: E402

NEAR = 2
LEVELS = ("confirmed", "likely", "guess")

# Cheapest first, each with a limit in seconds that only an endless loop reaches.
TRIALS = [("short-coalesce", 1), ("short-fits", 1), ("short-realloc", 1), ("bash", 5), ("lua", 5)]


class Outcome(NamedTuple):
    mistakes: list[Mutant]
    path: Path
    suspects: list
    complaint: str
    seconds: float
    cpu_seconds: float

    @property
    def rank(self):
        """Of the first right suspect, from 1; None for a miss."""
        for rank, suspect in enumerate(self.suspects, 1):
            if any(abs(suspect["line"] - each.line) <= NEAR for each in self.mistakes):
                return rank
        return None


def planted(mistakes, folder):
    text, lines = with_mistakes(mistakes), "-".join(str(each.line) for each in mistakes)
    path = folder / f"{mistakes[0].source.stem}-{lines}-{digest(text)[:6]}.c"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return path


def driver_verdict(path):
    try:
        mdriver = build(single(str(path)))
    except CompileError:
        return "does not build"
    for name, seconds in TRIALS:
        report = run_driver(mdriver, ["-c", "-s", str(seconds)], [ROOT / f"traces/{name}.rep"])
        if report["traces"][0]["error"]:
            return "fails"
    return "passes"


def fails(path):
    """The verdict is kept beside the mutant, whose name depends on its text."""
    verdict = path.with_suffix(".verdict")
    if not verdict.exists():
        verdict.write_text(driver_verdict(path))
    return verdict.read_text() == "fails"


def failing_mutants(source, seed, folder, kinds=None):
    for mutant in mutants(source, seed):
        if (not kinds or mutant.kind in kinds) and fails(planted([mutant], folder)):
            yield mutant


def combinations(failing, folder):
    """Two and three by turns, too far apart for one suspect to be near both."""
    counts, group = cycle((2, 3)), []
    count = next(counts)
    for mutant in failing:
        if all(abs(mutant.line - other.line) > 2 * NEAR for other in group):
            group.append(mutant)
        if len(group) == count:
            if fails(planted(group, folder)):
                yield group
            group, count = [], next(counts)


def cpu_of_children():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def explained(mistakes, folder):
    path = planted(mistakes, folder)
    started, cpu = time.monotonic(), cpu_of_children()
    command = [sys.executable, ROOT / "tools/mlab", "explain", path, "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    try:
        answer = json.loads(done.stdout)
        suspects = answer["suspects"]
        complaint = "" if answer["verdict"] == "broken" else "called sound"
    except ValueError:
        suspects, complaint = [], done.stderr.strip().rpartition("\n")[2] or "no answer"
    seconds = time.monotonic() - started
    return Outcome(mistakes, path, suspects, complaint, seconds, cpu_of_children() - cpu)


def describe(outcome):
    named = ", ".join(f"{each['function']}:{each['line']}" for each in outcome.suspects)
    verdict = f"rank {outcome.rank}" if outcome.rank else "MISS"
    mistakes = "\n    ".join(map(str, outcome.mistakes))
    return f"{verdict} {mistakes}\n    {outcome.complaint or named}\n    {outcome.path}"


def summary(outcomes):
    def row(name, group):
        ranks = [outcome.rank for outcome in group]
        counts = len(ranks) - ranks.count(None), ranks.count(1)
        return [name, str(len(ranks)), *(f"{n} ({n / len(ranks):.0%})" for n in counts)]

    rows = [["", "mutants", "a suspect is right", "the first is"]]
    for name in sorted({outcome.mistakes[0].source.stem for outcome in outcomes}):
        rows.append(row(name, [o for o in outcomes if o.mistakes[0].source.stem == name]))
    for level in LEVELS:
        group = [o for o in outcomes if o.suspects and o.suspects[0]["level"] == level]
        rows += [row(f"first suspect: {level}", group)] if group else []
    lines = [table([*rows, row("all", outcomes)])]
    for name in ("seconds", "cpu_seconds"):
        times = [getattr(outcome, name) for outcome in outcomes]
        lines.append(f"{name}: median {statistics.median(times):.1f}, longest {max(times):.1f}")
    return "\n".join(lines)


def options():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("half", choices=HALVES)
    parser.add_argument("--each", type=int, default=20, help="failing mutants of each allocator")
    parser.add_argument("--several", action="store_true", help="plant two or three at once")
    parser.add_argument("--skip", type=int, default=0, help="leave out the first few of each")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="allocators with this in their name")
    parser.add_argument("--kind", action="append", help="mistakes of this kind; may be repeated")
    parser.add_argument("--misses", action="store_true", help="show all that are not named first")
    parser.add_argument("--list", action="store_true", help="list the mutants, and explain none")
    parser.add_argument("--folder", type=Path, help="keep the mutants and their verdicts here")
    return parser.parse_args()


def main():
    chosen = options()
    folder = (chosen.folder or cache_folder() / "mutants").resolve()
    outcomes = []
    for source in allocators(chosen.half):
        if chosen.only not in source.name:
            continue
        failing = failing_mutants(source, chosen.seed, folder, chosen.kind)
        groups = combinations(failing, folder) if chosen.several else ([one] for one in failing)
        for mistakes in islice(groups, chosen.skip, chosen.skip + chosen.each):
            if chosen.list:
                print(planted(mistakes, folder), *mistakes, flush=True)
                continue
            outcomes.append(explained(mistakes, folder))
            if chosen.misses and outcomes[-1].rank != 1:
                print(describe(outcomes[-1]), flush=True)
    if outcomes:
        print(summary(outcomes))


if __name__ == "__main__":
    main()
