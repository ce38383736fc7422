"""What users rely on from the first release: where blocks go, and the shared parts' names."""

import re

import pytest
from lab import ROOT, TRACES, result, run

HERE = ROOT / "tests/allocators"
RELEASED = [line.split() for line in (HERE / "released_placements.txt").read_text().splitlines()][
    1:
]


@pytest.fixture(scope="module")
def digest_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("placements")
    run("cc", f"-I{ROOT}", "-c", HERE / "placements.c", ROOT / "memlib.c", cwd=folder)

    def build_and_run(source, *flags):
        run("cc", f"-I{ROOT}", *flags, source, "placements.o", "memlib.o", cwd=folder)
        return run(folder / "a.out").stdout.strip()

    return build_and_run


@pytest.mark.parametrize("row", RELEASED, ids=lambda row: row[0])
def test_blocks_go_where_they_went(digest_of, row):
    digest, source, *knobs = row
    assert digest_of(ROOT / source, *(f"-DMM_{knob}" for knob in knobs)) == digest


@pytest.mark.parametrize("name", ["skiplist", "slab"])
def test_a_copy_may_name_a_shared_part_without_its_folder(digest_of, write, name):
    original = ROOT / f"allocators/{name}.c"
    beside = write(original.read_text().replace('"parts/', '"'), "beside.c")
    assert digest_of(beside, "-iquote", ROOT / "allocators") == digest_of(original)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["allocators/buddy.c", "mm.c"])
def test_a_copy_elsewhere_may_too(write, source):
    text = re.sub('"(allocators/)?parts/', '"allocators/', (ROOT / source).read_text())
    assert '#include "allocators/' in text
    assert result(write(text, "mine.c"), TRACES / "short-realloc.rep")["valid"]
