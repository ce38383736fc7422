"""What users rely on from the first release: where blocks go, and the shared parts' names."""

import pytest
from lab import ROOT, TRACES, changed, result
from placing import digest_of

HERE = ROOT / "tests/allocators"
RELEASED = [line.split() for line in (HERE / "released_placements.txt").read_text().splitlines()][
    1:
]


@pytest.mark.parametrize("row", RELEASED, ids=lambda row: row[0])
def test_blocks_go_where_they_went(row):
    digest, source, *knobs = row
    assert digest_of(ROOT / source, *(f"-DMM_{knob}" for knob in knobs)) == digest


@pytest.mark.parametrize("name", ["skiplist", "slab"])
def test_a_copy_may_name_a_shared_part_without_its_folder(write, name):
    original = ROOT / f"allocators/{name}.c"
    beside = write(original.read_text().replace('"parts/', '"'), "beside.c")
    assert digest_of(beside, "-iquote", ROOT / "allocators") == digest_of(original)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["buddy", "tunable"])
def test_a_copy_elsewhere_may_too(write, name):
    text = (ROOT / f"allocators/{name}.c").read_text().replace('"parts/', '"allocators/')
    assert '#include "allocators/' in text
    assert result(write(text, "mine.c"), TRACES / "short-realloc.rep")["valid"]


def test_a_copy_of_bins_may_take_its_code_from_mm_c(write):
    original = ROOT / "allocators/bins.c"
    copy = write(changed(original, '"tunable.c"', '"../mm.c"'), "mine.c")
    assert digest_of(copy, "-iquote", ROOT / "allocators") == digest_of(original)
