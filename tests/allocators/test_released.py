"""Every allocator puts each block where it did in the first release."""

import pytest
from lab import ROOT
from placing import digest_of

HERE = ROOT / "tests/allocators"
RELEASED = [line.split() for line in (HERE / "released_placements.txt").read_text().splitlines()][
    1:
]


@pytest.mark.parametrize("row", RELEASED, ids=lambda row: row[0])
def test_blocks_go_where_they_went(row):
    digest, source, *knobs = row
    assert digest_of(ROOT / source, *(f"-DMM_{knob}" for knob in knobs)) == digest
