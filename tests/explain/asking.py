"""What the tests of mlab explain share."""

import json
import random

from lab import ROOT, TRACES, changed, mlab
from malloclab.csource.edits import Editor
from malloclab.csource.harness import Workshop
from malloclab.csource.vocabulary import Vocabulary
from malloclab.diagnose.diagnosis import diagnose
from malloclab.heap.learning import learn_layout
from malloclab.heap.tracer import Tracer, build_tracer
from malloclab.heap.verdict import earliest_failures, probe_runs
from malloclab.running.spec import single

STYLES = ROOT / "tests/explain/tuning"
IMPLICIT = STYLES / "implicit_macros.c"
OFFSETS = STYLES / "offset_macros.c"
MINI = STYLES / "mini_functions.c"
EXAMPLE = ROOT / "docs/examples/buggy.c"
SHORT = TRACES / "short-coalesce.rep"
HEADERS = '#include <stdlib.h>\n#include "memlib.h"\n#include "mm.h"\n'

# Its accessors use mem_read and mem_write, and its type is in its own mm.h.
ACCESSORS = """#include "memlib.h"
#include "mm.h"
static Tag *first;
static size_t length(Tag *t) { return mem_read(t, 8) & ~15; }
static int busy(Tag *t) { return mem_read(t, 8) & 1; }
static Tag *above(Tag *b) { return b + length(b) / 8; }
static Tag *below(Tag *b) { return b - length(b - 1) / 8; }
static void mark(Tag *b, size_t n, int used)
{
    mem_write(b, n | used, 8);
    mem_write(b + n / 8 - 1, n | used, 8);
}
static Tag *join(Tag *b)
{
    Tag *low = below(b);
    size_t n = length(b);
    if (!busy(above(b)))
        n += length(above(b));
    if (!busy(b - 1)) {
        n += length(low);
        b = low;
    }
    mark(b, n, 0);
    return b;
}
int mm_init(void)
{
    first = (Tag *)mem_sbrk(16) + 1;
    mem_write(first - 1, 1, 8);
    mem_write(first, 1, 8);
    return 0;
}
void *mm_malloc(size_t size)
{
    size_t need = (size + 31) & ~15;
    Tag *b = first;
    while (length(b) > 0 && (busy(b) || length(b) < need))
        b = above(b);
    if (length(b) == 0) {
        mem_sbrk(need + 256);
        mark(b, need + 256, 0);
        mem_write(above(b), 1, 8);
        b = join(b);
    }
    size_t rest = length(b) - need;
    if (rest < 32) {
        mark(b, need + rest, 1);
        return b + 1;
    }
    mark(b, need, 1);
    mark(above(b), rest, 0);
    return b + 1;
}
void mm_free(void *p)
{
    mark((Tag *)p - 1, length((Tag *)p - 1), 0);
    join((Tag *)p - 1);
}
"""


def explain(spec, *arguments, status=1):
    return json.loads(
        mlab("explain", spec, "--json", "--no-advice", *arguments, status=status).stdout
    )


def diagnosis(spec, *traces, options=(), effort=1):
    return diagnose(single(str(spec)), traces, options, effort, shows_edits=True)


def line_of(text, fragment):
    return 1 + text[: text.index(fragment)].count("\n")


def planted(write, source, old, new):
    """The file with one mistake, and its line."""
    return write(changed(source, old, new), "mm.c"), line_of(source.read_text(), old)


def failing_mutants_of(style, count, scratch):
    """They are the search's own edits, compiled into one program, so each costs only a few runs.
    Each comes as the workshop, the tracer, the correct allocator's layout and a run that fails."""
    with Tracer(build_tracer(single(str(STYLES / f"{style}.c")))) as plain:
        workshop = Workshop(plain, scratch)
    words = Vocabulary(workshop.effects)
    doubts = {site.number: 0 for function in words.functions for site in function.sites}
    edits = [edit for f in words.functions for edit in Editor(words, f).edits(doubts, 2.2)]
    edits = [edit for edit in edits if edit.kind != "missing"]
    tracer, numbers = workshop.build(random.Random(1).sample(edits, count), traced=True)
    with tracer:
        tracer.loop_is_confirmed = True
        layout, groups = learn_layout(tracer), probe_runs("afr", 0, 0)
        for tracer.edit in numbers.values():
            for run in earliest_failures(tracer, [groups[1][:4], groups[3][:3]])[:1]:
                yield workshop, tracer, layout, run
