"""What the tests of mlab explain share."""

import json

from lab import ROOT, TRACES, changed, mlab
from malloclab.diagnose.diagnosis import diagnose
from malloclab.running.spec import single

STYLES = ROOT / "tests/explain/tuning"
IMPLICIT = STYLES / "implicit_macros.c"
OFFSETS = STYLES / "offset_macros.c"
MINI = STYLES / "mini_functions.c"
EXAMPLE = ROOT / "docs/examples/buggy.c"
SHORT = TRACES / "short-coalesce.rep"
HEADERS = '#include <stdlib.h>\n#include "memlib.h"\n#include "mm.h"\n'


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
