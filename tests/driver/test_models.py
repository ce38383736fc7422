"""The parts of the verdict against plain models. The programs are in models/."""

import pytest
from lab import ROOT, run

BASE = ["driver/base/support.c", "driver/base/text.c", "driver/base/lines.c"]
RANGES = ["driver/checking/live_ranges.c", "driver/base/support.c"]
FAULTS = [
    *("driver/process/fault.c", "memlib.c", *BASE),
    *(f"driver/traces/{name}.c" for name in "trace slots requests".split()),
]
PARTS = {
    "ranges": RANGES,
    "payload": ["driver/checking/payload.c", "driver/base/support.c", "memlib.c"],
    "ids": ["driver/traces/slots.c", "driver/traces/requests.c", "driver/base/support.c"],
    "bounds": ["memlib.c"],
    "score": ["driver/reporting/score.c"],
    "audit": [
        *(f"driver/checking/{name}.c" for name in ("audit", "live_blocks", "live_ranges")),
        *FAULTS,
    ],
    "latency": [
        *(f"driver/timing/{name}.c" for name in ("replay", "peers")),
        *("driver/traces/suite.c", *FAULTS),
    ],
}
COMPILE = "cc -std=gnu11 -I. -D_GNU_SOURCE -fsanitize=undefined -fno-sanitize-recover=all".split()


@pytest.mark.parametrize("part", PARTS)
def test_a_part_agrees_with_its_model(tmp_path, part):
    sources = [f"tests/driver/models/{part}.c", *PARTS[part]]
    run(*COMPILE, *sources, "-lcmocka", "-lm", "-ldl", "-o", tmp_path / part, cwd=ROOT)
    run(tmp_path / part)
