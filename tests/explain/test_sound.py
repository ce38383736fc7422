"""No valid allocator is called broken."""

import pytest

from asking import diagnosis
from lab import ALLOCATORS, TRACES
from mutator import HALVES, allocators

# Between them they leave blocks unmerged, drop footers, split from the back, trim and map.
WITH_KNOBS = {
    "implicit": "FIT=next:COALESCE=scan:FOOTERS=free",
    "explicit": "ORDER=address:COALESCE=none:SPLIT_END=back:ALIGNMENT=8",
    "segregated": "COALESCE=threshold:TRIM=4096:MAP_MIN=4096:GUARD=1",
}
SPECS = [f"{name}:{WITH_KNOBS[name]}" if name in WITH_KNOBS else name for name in ALLOCATORS]
STUDENTS = [source for half in HALVES for source in allocators(half)]


def case(spec):
    is_quick = spec in ("buddy", SPECS[2])
    return pytest.param(
        spec, id=getattr(spec, "stem", spec), marks=[] if is_quick else pytest.mark.full
    )


@pytest.mark.slow
@pytest.mark.parametrize("spec", map(case, [*SPECS, *STUDENTS]))
def test_it_is_called_correct(spec):
    found = diagnosis(spec, TRACES / "short-realloc.rep")
    assert (found.error, found.suspects, found.cautions) == (None, (), [])
