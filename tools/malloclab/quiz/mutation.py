"""One line was changed, and this short trace fails: which line?

The change is one of the edits that explain would try, of those that replace a single token. The
sheet shows the changed lines, so the answer is certain though other changes could fail alike.
"""

from __future__ import annotations

import os
import random
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..base.encoding import to_text
from ..csource.copies import traced_copy
from ..csource.edits import Editor
from ..csource.program import Function, Site
from ..csource.tokens import Writer
from ..csource.vocabulary import Vocabulary
from ..heap.probes import Trace, combs, random_traces
from ..heap.tracer import Tracer, Watch
from ..running.tokens import Token, spellings
from ..traces.shrinking import shrunk
from ..traces.trace import renumbered
from ..views.pages import escape, paragraph
from .subject import Question, QuizSubject, calls

COST_MAX = 2.5  # of an edit: costlier ones look out of place
COPIES_MAX = 12  # each costs a compile
LINES_SHOWN, LINES_LEAST = 14, 6
TRACE_LENGTHS = range(2, 9)
TRACES = [*random_traces(10, 24, "af"), *combs(4)]

# Only faults that the driver reports in the same words, whatever the compiler's options.
FAULTS = {
    "overlap": "returns memory that overlaps a live payload",
    "misaligned": "returns an address that is not aligned",
    "outside_heap": "returns memory that is not inside the heap",
    "payload_corrupted": "changes the bytes of a live payload",
    "crash": "crashes",
    "aborted": "fails one of the file's own assertions",
}


class Mutation(NamedTuple):
    cost: float
    at: int  # the token's index
    text: str  # what stands in its place


def one_token_changes(words: Vocabulary, function: Function, site: Site) -> Iterator[Mutation]:
    old = words.program.words[site.start : site.end]
    for edit in Editor(words, function).edits({site.number: 0}, COST_MAX):
        if edit.code and edit.site is site and edit.kind in ("value", "name", "operator"):
            new = spellings(edit.code.text)
            differing = [i for i, (was, now) in enumerate(zip(old, new)) if was != now]
            if len(old) == len(new) and len(differing) == 1:
                was, now = old[differing[0]], new[differing[0]]
                if {was, now} == {"0", "1"} or not now.isdigit():  # a stray number stands out
                    yield Mutation(edit.cost, site.start + differing[0], now)


def mutations(subject: QuizSubject, chance: random.Random) -> Iterator[tuple[Function, Mutation]]:
    """In random order, of the lines that store something during a request, or call what does."""
    recordings = (subject.tracer.record(trace, Watch.STORES) for trace in TRACES)
    steps = (step for recording in recordings for step in recording.steps[1:])
    busy = {place[:2] for step in steps for store in step.stores for place in store.stack}
    words = Vocabulary(subject.workshop.effects)
    tokens = words.program.tokens
    sites = [
        (function, site)
        for function in words.functions
        if len({token.line for token in tokens[function.opening : function.end]}) >= LINES_LEAST
        for site in function.sites
        if site.tree and (os.path.realpath(site.place.file), site.place.line) in busy
    ]
    for function, site in chance.sample(sites, len(sites)):
        if best := min(one_token_changes(words, function, site), default=None):
            yield function, best


def failing_trace(subject: QuizSubject, mutation: Mutation) -> tuple[Trace, str] | None:
    """A short one that the unchanged allocator passes, and the fault's kind."""
    workshop, source = subject.workshop, Writer()
    for at, token in enumerate(workshop.program.tokens):
        source.token(token._replace(text=mutation.text) if at == mutation.at else token)
    program = traced_copy(workshop, source.text(), Path(tempfile.mkdtemp(dir=workshop.scratch)))
    if program is None:
        return None
    with Tracer(program) as tracer:

        def requests_to_fail(trace: Trace) -> int | None:
            recording = tracer.record(trace, Watch.NOTHING)
            return recording.length - 1 if recording.log.end in FAULTS else None

        failing = next(filter(requests_to_fail, TRACES), None)
        requests = renumbered(shrunk(failing, requests_to_fail)) if failing else []
        if requests_to_fail(requests) != len(requests) or len(requests) not in TRACE_LENGTHS:
            return None
        fault = tracer.record(requests, Watch.NOTHING).log.end
    return None if subject.tracer.record(requests, Watch.NOTHING).failed else (requests, fault)


def with_token(line: str, tokens: Sequence[Token], mutation: Mutation) -> str | None:
    """The line as its author spaced it. None if the token cannot be found in it again."""
    _, at, text = mutation
    own = (i for i, token in enumerate(tokens) if token[1:3] == tokens[at][1:3])
    wanted = [text if i == at else tokens[i].text for i in own]
    places = re.finditer(re.escape(tokens[at].text), line)
    changed = (line[: place.start()] + text + line[place.end() :] for place in places)
    return next((each for each in changed if spellings(each) == wanted), None)


def listing(lines: Mapping[int, str], numbers: Sequence[int]) -> str:
    rows = (f"{number:4}  {lines[number].expandtabs(4).rstrip()}" for number in numbers)
    return '<pre class="listing">' + "\n".join(map(escape, rows)) + "</pre>"


def changed_line(subject: QuizSubject, chance: random.Random) -> Question | None:
    tokens = subject.workshop.program.tokens
    for function, mutation in islice(mutations(subject, chance), COPIES_MAX):
        _, file, number, _ = tokens[mutation.at]
        lines = dict(enumerate(to_text(Path(file).read_bytes()).split("\n"), 1))
        original = lines.get(number, "")
        changed = with_token(original, tokens, mutation)
        if not changed or not (found := failing_trace(subject, mutation)):
            continue
        lines[number] = changed
        whole = range(tokens[function.opening].line, tokens[function.end - 1].line + 1)
        windows = [whole[i : i + LINES_SHOWN] for i in range(max(1, len(whole) - LINES_SHOWN + 1))]
        shown = chance.choice([window for window in windows if number in window])
        where = f"`{function.name}` in {os.path.basename(file)}"
        asking = [
            paragraph(f"These lines are from {where}, but one of them has been changed."),
            listing(lines, shown),
            paragraph(f"The last of these calls now {FAULTS[found[1]]}."),
            calls(found[0]),
            paragraph("Which line was changed, and what should it say?"),
        ]
        answer = f"Line {number}: `{mutation.text}` should be `{tokens[mutation.at].text}`."
        return Question(asking, answer, [listing({number: original}, [number])])
    return None
