"""Finds sources that are alike, with Dick Grune's sim_c, which ignores names, numbers and layout.

A close pair is for a person to judge.
"""

import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .. import ROOT, LabError
from ..base.encoding import to_text
from ..base.files import require_program, write_tree
from ..running.tokens import TOKEN
from .downloads import read_download
from .limits import Limits
from .sandbox import Sandbox, open_to_all
from .settings import distinct
from .submissions import Submission, read_submission, with_includes
from .unpacking import on_disk

PROGRAM = "sim_c"
LIMITS = Limits(seconds=1800, memory=4 << 30, processes=8)
STARTER = ROOT / "tools/course/starter.c"

# Of one source, the share that must be found in the other, in runs of at least so many tokens.
# Shorter runs are idioms that honest work shares. docs/integrity.md has the evidence for both.
CLOSE_PERCENT, RUN_TOKENS = 75, 48
# What is shorter than this without the starter's code is alike by chance. A list takes about 700.
TOKENS_LEAST = 200

CLASS, LAB = "this class", "the lab"


class Source(NamedTuple):
    name: str
    origin: str  # CLASS, LAB, or the path of another term's submissions
    text: str


class Pair(NamedTuple):
    """The columns of similar.csv."""

    submission: str
    other: str
    other_is_from: str
    percent_of_submission: int  # that is found in the other
    percent_of_other: int

    @property
    def names(self) -> tuple[str, str]:
        origin = "" if self.other_is_from == CLASS else f" ({self.other_is_from})"
        return self.submission, self.other + origin

    @property
    def closeness(self) -> tuple[int, int]:
        both = self.percent_of_submission, self.percent_of_other
        return max(both), min(both)


class Similarity(NamedTuple):
    pairs: Sequence[Pair] = ()
    too_short: Sequence[str] = ()
    problem: str = ""  # why nothing was compared


def plain_token(token: re.Match[str]) -> str:
    """A statement a line, so that cutting out the starter's lines takes little else along."""
    if token[0].startswith(("/*", "//")):
        return " "
    return '""' if token[0][0] in "\"'" else f"{token[0]}\n" if token[0] in ";{}" else token[0]


def source_of(submission: Submission, origin: str) -> Source:
    files = submission.only(list(submission.files)).files
    code = "\n".join(TOKEN.sub(plain_token, to_text(data)) for data in files.values())
    return Source(submission.name, origin, re.sub(r"[^\n -~]", " ", code) + "\n")


def lab_sources() -> list[Source]:
    """Each with its parts, as somebody would paste it into one file."""
    parts = {str(path): on_disk(path, path.name) for path in ROOT.glob("allocators/**/*.h")}
    sources = []
    for path in (ROOT / "mm.c", *sorted(ROOT.glob("allocators/*.c"))):
        files = with_includes({"mm.c": path.read_bytes()}, parts)
        sources.append(source_of(Submission(str(path.relative_to(ROOT)), files), LAB))
    return sources


def past_sources(paths: Sequence[Path], output: Path) -> list[Source]:
    downloads = {str(path): read_download(path, output).handins for path in paths}
    return [source_of(one, origin) for origin, handins in downloads.items() for _, one in handins]


def read_starter(path: Path) -> str:
    starter = read_submission("", path.resolve(strict=True))
    if starter.problem:
        raise LabError(f"{path} cannot be the starter: {starter.problem}")
    return source_of(starter, LAB).text


def run_sim(
    sandbox: Sandbox, texts: Sequence[str], options: str, new: Iterable[int], old: Iterable[int]
) -> str:
    """sim_c reads what students wrote, so it runs in the sandbox. A text's name is its number."""
    program = require_program(PROGRAM, "to compare sources", "similarity-tester")
    with sandbox.scratch() as scratch:
        folder = scratch / "texts"
        write_tree(folder, {str(number): text.encode() for number, text in enumerate(texts)})
        shutil.copy(program, folder)  # the sandbox may not show its folder
        open_to_all(folder)
        command = [f"./{PROGRAM}", *options.split(), *map(str, new), "/", *map(str, old)]
        done = sandbox.run(command, LIMITS, folder, folder, writable=False)
    if done.status != 0 or done.broke:
        raise LabError(f"{PROGRAM} failed: {done.broke or os.fsdecode(done.stderr[-200:])}")
    return done.stdout.decode("ascii", "replace")


def without_starter(sandbox: Sandbox, texts: Sequence[str], starter: str) -> list[str]:
    runs = run_sim(sandbox, [*texts, starter], "-n -S -e -T", range(len(texts)), [len(texts)])
    theirs: dict[int, set[int]] = defaultdict(set)
    for number, first, last in re.findall(r"(?m)^(\d+): line (\d+)-(\d+) *\|", runs):
        theirs[int(number)].update(range(int(first), int(last) + 1))
    return [
        "".join(line for at, line in enumerate(text.splitlines(True), 1) if at not in theirs[index])
        for index, text in enumerate(texts)
    ]


def close_pairs(sources: Sequence[Source], shares: Mapping[tuple[int, int], int]) -> list[Pair]:
    """The lab's allocators share parts, so a submission is paired only with the closest of them."""
    pairs, from_lab = [], defaultdict(list)
    close = {(min(key), max(key)) for key, percent in shares.items() if percent >= CLOSE_PERCENT}
    for one, other in sorted(close):
        percents = shares.get((one, other), 0), shares.get((other, one), 0)
        pair = Pair(sources[one].name, sources[other].name, sources[other].origin, *percents)
        if pair.other_is_from == LAB:
            from_lab[one].append(pair)
        else:
            pairs.append(pair)
    pairs += [max(some, key=lambda pair: sum(pair.closeness)) for some in from_lab.values()]
    return sorted(pairs, key=lambda pair: pair.closeness, reverse=True)


def find_similar(
    submissions: Sequence[Submission], past: Sequence[Source], starter: str, sandbox: Sandbox
) -> Similarity:
    """Its failure stops no grading."""
    own = [source_of(one, CLASS) for one in submissions if one.files]
    sources, listing = [*own, *past, *lab_sources()], ""
    try:
        texts = without_starter(sandbox, [source.text for source in sources], starter)
        long = [n for n, x in enumerate(texts) if len(re.findall(r"\w+|\S", x)) >= TOKENS_LEAST]
        new, old = [n for n in long if n < len(own)], [n for n in long if n >= len(own)]
        if new and old:
            listing += run_sim(sandbox, texts, f"-p -a -e -T -r{RUN_TOKENS}", new, old)
            listing += run_sim(sandbox, texts, f"-p -S -e -T -r{RUN_TOKENS}", old, new)
    except (LabError, OSError) as error:
        return Similarity(problem=str(error))
    found = re.findall(r"(?m)^(\d+) consists for (\d+) % of (\d+) material", listing)
    shares = {(int(one), int(other)): int(percent) for one, percent, other in found}
    too_short = [source.name for number, source in enumerate(own) if number not in new]
    return Similarity(close_pairs(sources, shares), too_short)


def plain_word(name: str) -> str:
    """MOSS splits its names at spaces, and JPlag skips hidden ones."""
    word = re.sub(r"[^\w.@+-]+", "_", name.encode("utf-8", "replace")[:200].decode(errors="ignore"))
    return word.strip("_").lstrip(".-") or "unnamed"


def source_files(submissions: Sequence[Submission]) -> dict[str, bytes]:
    """A flat folder for each submission, for other tools that look for copies."""
    files = {}
    for folder, one in zip(distinct(plain_word(one.name) for one in submissions), submissions):
        names = distinct(plain_word(path.replace("../", "")) for path in one.files)
        files.update({f"sources/{folder}/{n}": data for n, data in zip(names, one.files.values())})
    return files
