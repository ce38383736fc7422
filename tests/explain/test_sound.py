"""No valid allocator is called broken."""

import json

import pytest

from lab import ALLOCATORS, TRACES, mlab
from mutator import HALVES, allocators

# Between them they leave blocks unmerged, drop footers, split from the back, trim and map.
WITH_KNOBS = {
    "implicit": "FIT=next:COALESCE=scan:FOOTERS=free",
    "explicit": "ORDER=address:COALESCE=none:SPLIT_END=back:ALIGNMENT=8",
    "segregated": "COALESCE=threshold:TRIM=4096:MAP_MIN=4096:GUARD=1",
}
SPECS = [f"{name}:{WITH_KNOBS[name]}" if name in WITH_KNOBS else name for name in ALLOCATORS]
STUDENTS = [source for half in HALVES for source in allocators(half)]


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*SPECS, *STUDENTS], ids=lambda spec: getattr(spec, "stem", spec))
def test_it_is_called_sound(spec):
    options = ("-f", TRACES / "short-realloc.rep", "--no-advice", "--json")
    answer = json.loads(mlab("explain", spec, *options).stdout)
    assert (answer["verdict"], answer["error"], answer["suspects"]) == ("sound", None, [])
    assert not answer["warnings"]
