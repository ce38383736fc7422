"""The production allocators that `mlab bench` compares with, and how to be fair to each."""

from __future__ import annotations

import ctypes.util
from typing import NamedTuple


class Peer(NamedTuple):
    name: str
    soname: str | None  # None: the C library's own
    keep_warm: dict[str, str]  # our heap's pages stay resident between replays, so theirs must

    def environment(self) -> dict[str, str]:
        return {"LD_PRELOAD": self.soname or "", **self.keep_warm}


# mdriver itself tells glibc not to trim or map.
GLIBC = Peer("glibc", None, {})

NEVER = str(10**9)
CANDIDATES = {
    "mimalloc": (
        ("mimalloc",),
        # The names differ between versions; each ignores those of the others.
        {
            "MIMALLOC_PURGE_DELAY": "-1",
            "MIMALLOC_ALLOW_DECOMMIT": "0",
            "MIMALLOC_PAGE_RESET": "0",
            "MIMALLOC_DECOMMIT_DELAY": NEVER,
            "MIMALLOC_SEGMENT_DECOMMIT_DELAY": NEVER,
        },
    ),
    "jemalloc": (
        ("jemalloc",),
        {"MALLOC_CONF": "dirty_decay_ms:-1,muzzy_decay_ms:-1,oversize_threshold:0"},
    ),
    "tcmalloc": (("tcmalloc_minimal", "tcmalloc"), {"TCMALLOC_RELEASE_RATE": "0"}),
}


def installed_peers() -> tuple[list[Peer], list[str]]:
    """Those that are here, glibc first, and the names of those that are not."""
    found, missing = [GLIBC], []
    for name, (libraries, keep_warm) in CANDIDATES.items():
        library = next(filter(None, map(ctypes.util.find_library, libraries)), None)
        if library:
            found.append(Peer(name, library, keep_warm))
        else:
            missing.append(name)
    return found, missing
