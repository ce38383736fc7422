"""Costly habits, planted one at a time. Is each the first advice about space, or about time?

    python3 tests/explain/habits.py tuning
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tools"))

from malloclab import ROOT  # noqa: E402
from malloclab.advice.advising import advise  # noqa: E402
from malloclab.running.cache import cache_folder, digest  # noqa: E402
from malloclab.running.spec import single  # noqa: E402
from mutator import HALVES, HERE  # noqa: E402
from rate import cpu_of_children  # noqa: E402


class Habit(NamedTuple):
    allocator: str
    kind: str
    edits: list  # pairs of old and new text

    def plant(self, folder):
        text = next(HERE.glob(f"*/{self.allocator}.c")).read_text()
        for old, new in self.edits:
            assert old in text, (self.allocator, old)
            text = text.replace(old, new)
        path = folder / f"{self.allocator}-{self.kind}-{digest(text)[:6]}.c"
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return path

    @property
    def traces(self):
        """Few traces of the suite grow blocks, so that habit is tried on one that does."""
        return [ROOT / "traces/grow.rep"] if self.kind == "moving_realloc" else []


def habits(half):
    """Reads a half's habits.txt."""
    found = []
    for line in (HERE / half / "habits.txt").read_text().splitlines():
        if line.startswith("  "):
            old, new = line.replace("\\n", "\n").split(" => ")
            found[-1].edits.append((old[2:], new))
        elif line and not line.startswith("#"):
            found.append(Habit(*line.split(), []))
    return found


def first_about(kind, advice):
    """The first advice about time if `kind` is, and otherwise the first about space."""
    about_time = kind == "long_search"
    return next((each for each in advice if bool(each.work) == about_time), None)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("half", choices=HALVES)
    parser.add_argument("--only", default="", help="those with this in their allocator or kind")
    chosen = parser.parse_args()
    right = []
    for habit in habits(chosen.half):
        if chosen.only not in f"{habit.allocator} {habit.kind}":
            continue
        path, started = habit.plant(cache_folder() / "habits"), cpu_of_children()
        report = advise(single(str(path)), habit.traces, use_clock=False)
        first = first_about(habit.kind, report.advice)
        right.append(first is not None and first.kind == habit.kind)
        place = f"{first.place.function}:{first.place.line}" if first and first.place else "no line"
        costs = ", ".join(f"{each.kind} {each.points:.1f}" for each in report.advice[:4])
        print("ok  " if right[-1] else "MISS", path.name, place, end=" ")
        print(f"({cpu_of_children() - started:.1f} CPU s)\n       {costs}", flush=True)
    print(f"{sum(right)} of {len(right)} habits came first")


if __name__ == "__main__":
    main()
