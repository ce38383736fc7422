"""Plants one-line mistakes in an allocator's source. Every other line keeps its number."""

import random
import re
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
HALVES = ("tuning", "held_back")

TYPE = r"(?:const |struct |unsigned\b|size_t|int\b|char\b|void\b|bool\b|\w+_t\b|\w+ \*+\w+ =)"
STATEMENT = re.compile(rf"\s+(?!{TYPE}|return|break|continue|for |if |while |else)\S.*;( /\*.*)?$")

# Words that are easily taken for each other, by the kind of mistake that this makes.
CONFUSED = {
    "offset": "WSIZE DSIZE, wsize dsize, TAG TAGS, HDRP FTRP, HDR FTR, NEXT_BLKP PREV_BLKP, "
    "NEXT_BLOCK PREV_BLOCK, find_next find_prev, header_of footer_of",
    "bit": "true false, USED PREV_USED, alloc_mask prev_alloc_mask, prev_alloc next_alloc, "
    "prev_alloc_mask prev_mini_mask, TAKEN VACANT",
    "link": "next prev, SUCC PRED, left right, above below, NEXT_FREE PREV_FREE, fwd back, "
    "smaller larger",
}

TERM = r"(?:sizeof\([^()]*\)|[A-Za-z_][\w>.-]*(?:\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))?|\d+)"
REWRITES = [
    ("size", rf" [-+] {TERM}(?=[;,)]| [-+])", ""),
    ("size", r" [-+]= ", " = "),
    ("offset", r" \+ ", " - "),
    ("offset", r" - ", " + "),
    ("offset", r"(?<=[-+] )8\b", "16"),
    ("offset", r"(?<=[-+] )(16|4)\b", "8"),
    ("bit", r"(?<=, )0(?=\))|(?<=free = )0|(?<=used = )0", "1"),
    ("bit", r"(?<=, )1(?=\))|(?<= = )1(?=;)", "0"),
    ("bit", r" \| (\w+|\((?:[^()]|\([^()]*\))*\))", ""),
    ("bit", r" \|= ", " = "),
    ("bit", r"(?<=&= )~", ""),
    ("bit", r"!(?=[(\w].*(?i:alloc|used|free))", ""),
]


class Mutant(NamedTuple):
    source: Path
    kind: str
    function: str
    line: int
    replacement: tuple  # of that line, and for `order` of the next one too

    def __str__(self):
        was = self.source.read_text().splitlines()[self.line - 1].strip()
        now = " ".join(line.strip() for line in self.replacement)
        return f"{self.source.name}:{self.line} {self.function} [{self.kind}] `{was}` -> `{now}`"


def with_mistakes(mistakes):
    lines = mistakes[0].source.read_text().splitlines()
    for mistake in mistakes:
        lines[mistake.line - 1 : mistake.line - 1 + len(mistake.replacement)] = mistake.replacement
    return "\n".join(lines) + "\n"


def allocators(half):
    return sorted((HERE / half).glob("*.c"))


def functions(lines):
    """Each function's name, and the indexes of the lines between its braces."""
    for index, line in enumerate(lines):
        if line == "{":
            name = re.search(r"(\w+)\(", lines[index - 1])[1]
            yield name, range(index + 1, lines.index("}", index))


def omission(function, line):
    """What is missing once this statement is."""
    if function == "mm_init":
        return "no_reset"
    for kind, pattern in (
        ("no_unlink", r"^\s*\w*(remove|unlink|delete|detach)\w*\(|\(char \*\*\)\(?(prev|next)"),
        ("no_footer", r"^[^=]*(FTR|foot|size_t \*\)\(\w+ \+ \w+\) =)"),
        ("no_flag", r"[|&]= |(free|used|state) = |update_next"),
    ):
        if re.search(pattern, line):
            return kind
    return "no_store"


def substitutions(sizes):
    yield from REWRITES
    for kind, pairs in CONFUSED.items():
        for one, other in map(str.split, pairs.split(", ")):
            yield kind, rf"\b{one}\b", other
            yield kind, rf"\b{other}\b", one
    for one in sizes:
        for other in sizes:
            yield "size", rf"(?<![>.\w])(?<!size_t ){one}\b(?!\()", other


def mistakes_at(function, lines, index, sizes):
    line, following = lines[index], lines[index + 1]
    if STATEMENT.match(line):
        indent = re.match(r"\s*", line)[0]
        yield omission(function, line), (indent + ";",)
        if STATEMENT.match(following) and re.match(rf"{indent}\S", following):
            yield "order", (following, line)
    code = line.partition("/*")[0]
    for kind, pattern, new in substitutions(sizes):
        for found in re.finditer(pattern, code):
            start, end = found.span()
            if found[0] != new:
                yield kind, (line[:start] + new + line[end:],)


def all_mutants(source):
    """Some of them do not compile, and some do no harm."""
    lines = source.read_text().splitlines()
    for function, body in functions(lines):
        for index in body:
            start = body.start - 2
            sizes = re.findall(r"size_t (\w+)(?=[,;)]| =)", "\n".join(lines[start:index]))
            for kind, replacement in mistakes_at(function, lines, index, sorted(set(sizes))):
                yield Mutant(source, kind, function, index + 1, replacement)


def in_turns(sequences):
    return [item for turn in zip_longest(*sequences) for item in turn if item is not None]


def mutants(source, seed):
    """In a seeded order in which the kinds take turns, so that any first few are a fair sample."""
    chance = random.Random(f"{seed} {source.name}")
    by_kind = {}
    for mutant in dict.fromkeys(all_mutants(source)):
        by_kind.setdefault(mutant.kind, []).append(mutant)
    groups = list(by_kind.values())
    for group in [groups, *groups]:
        chance.shuffle(group)
    return in_turns(groups)
