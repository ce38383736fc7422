"""The production allocators that `mlab bench` compares with, and how to be fair to each."""

from __future__ import annotations

import os
from ctypes.util import find_library
from typing import NamedTuple

from .. import LabError
from ..base.text import note
from ..running.machine import require_linux

# The environment variables that tune one peer or another start with these.
TUNING = ("MALLOC_", "MIMALLOC_", "TCMALLOC_", "GLIBC_TUNABLES")


class Peer(NamedTuple):
    name: str
    soname: str | None  # None: the C library's own
    keep_warm: dict[str, str]  # our heap's pages stay resident between replays, so theirs must

    def warm_environment(self) -> dict[str, str]:
        """What to add to the environment when it is timed."""
        return {"LD_PRELOAD": self.soname or "", **self.keep_warm}

    def default_environment(self) -> dict[str, str]:
        """A whole environment, in which it has its default settings."""
        untuned = {name: text for name, text in os.environ.items() if not name.startswith(TUNING)}
        return {**untuned, "LD_PRELOAD": self.soname or ""}

    def require_loaded(self, source_of_malloc: str) -> None:
        if self.soname and source_of_malloc != os.path.basename(self.soname):
            raise LabError(
                f"preloading {self.soname} had no effect: malloc came from {source_of_malloc}"
            )


# mdriver itself tells glibc not to trim or map.
GLIBC = Peer("glibc", None, {})

NEVER = str(10**9)
# Each other peer's libraries, of which the last names it, and what keeps its pages warm.
CANDIDATES = {
    # The names differ between versions; each ignores those of the others.
    ("mimalloc",): {
        "MIMALLOC_PURGE_DELAY": "-1",
        "MIMALLOC_ALLOW_DECOMMIT": "0",
        "MIMALLOC_PAGE_RESET": "0",
        "MIMALLOC_DECOMMIT_DELAY": NEVER,
        "MIMALLOC_SEGMENT_DECOMMIT_DELAY": NEVER,
    },
    ("jemalloc",): {"MALLOC_CONF": "dirty_decay_ms:-1,muzzy_decay_ms:-1,oversize_threshold:0"},
    ("tcmalloc_minimal", "tcmalloc"): {"TCMALLOC_RELEASE_RATE": "0"},
}


def installed_peers() -> list[Peer]:
    """Those that are here, glibc first. Says which are not."""
    require_linux("measuring glibc, mimalloc, jemalloc and tcmalloc")
    found, missing = [GLIBC], []
    for libraries, keep_warm in CANDIDATES.items():
        if library := next(filter(None, map(find_library, libraries)), None):
            found.append(Peer(libraries[-1], library, keep_warm))
        else:
            missing.append(libraries[-1])
    if missing:
        note(f"not installed, so left out: {', '.join(missing)}")
    return found
