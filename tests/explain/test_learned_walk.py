"""--dump-heap finds the blocks of an allocator that has no mm_walk."""

import re

import pytest
from lab import ROOT, TRACES, driver, run

STYLES = sorted(ROOT.glob("tests/explain/tuning/*.c")) + [ROOT / "tools/course/starter.c"]


def blocks_after(spec, trace, request):
    dump = run(driver(spec), "-c", trace, "--dump-heap", request).stdout
    return re.findall(r"heap\+0x(\w+) +(\d+)  (used|free)\b(?! or)", dump)


@pytest.mark.slow
@pytest.mark.parametrize("source", STYLES, ids=lambda path: path.stem)
def test_a_freed_block_shows_between_its_neighbours(write, source):
    blocks = blocks_after(source, write("a 0 200; a 1 200; a 2 200; f 1"), 3)
    assert "used free used" in " ".join(state for _, _, state in blocks)
    assert sum(200 < int(size) <= 256 for _, size, _ in blocks) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("knobs", ["", ":FOOTERS=all"])
def test_it_finds_what_mm_walk_would(write, knobs):
    hidden = write("#define mm_walk own_walk\n" + (ROOT / "mm.c").read_text(), "hidden.c")
    trace = TRACES / "powerlaw.rep"
    for request in (0, 50, 9000, 23990):
        walked = blocks_after(f"segregated{knobs}", trace, request)
        assert blocks_after(f"{hidden}{knobs}", trace, request) == walked != []
