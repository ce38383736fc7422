"""Traces with heaps of 50 MB and more, beside which an allocator's fixed cost is small.

They are too long to ship, and take a few seconds to make.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base.text import note
from ..traces.patterns import generate
from ..traces.trace import writing_trace
from ..traces.workload import Shape

LARGE_TRACES = {
    # 200,000 small blocks, replaced at random.
    "plateau": Shape(min_size=8, max_size=512, lifetime=200_000, ops=800_000),
    # Mostly small blocks, with a few of up to 1 MiB.
    "powerlaw": Shape(min_size=96, max_size=1 << 20, lifetime=80_000, ops=500_000),
    # Bursts of medium blocks, some of them resized, that leave a few survivors.
    "peaks": Shape(min_size=8, max_size=32 << 10, lifetime=4000, ops=60_000, realloc=0.1),
}


@contextmanager
def large_traces() -> Iterator[list[Path]]:
    note("making the large traces")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"large-{pattern}.rep") for pattern in LARGE_TRACES]
        for path, (pattern, shape) in zip(paths, LARGE_TRACES.items()):
            with path.open("w") as out, writing_trace(out, 1, ()) as writer:
                generate(pattern, shape, writer)
        yield paths
