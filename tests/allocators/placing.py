"""Runs placements.c on an allocator that is compiled by hand, without the lab's build."""

import tempfile
from functools import lru_cache
from pathlib import Path

from lab import ROOT, run


@lru_cache(maxsize=None)
def folder_with_objects():
    folder = tempfile.TemporaryDirectory()
    sources = [ROOT / "tests/allocators/placements.c", ROOT / "memlib.c"]
    run("cc", f"-I{ROOT}", "-c", *sources, cwd=folder.name)
    return folder


def digest_of(source, *flags):
    folder = Path(folder_with_objects().name)
    run("cc", "-pipe", f"-I{ROOT}", *flags, source, "placements.o", "memlib.o", cwd=folder)
    return run(folder / "a.out").stdout.strip()
