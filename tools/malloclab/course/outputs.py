"""The folder `sources`, which has each submission's own code for tools that look for copies."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .downloads import Handin
from .includes import in_use
from .marks import distinct


def plain_word(name: str) -> str:
    """MOSS parts its names at spaces, and JPlag passes over hidden ones."""
    word = re.sub(r"[^\w.@+-]+", "_", name.encode("utf-8", "replace")[:200].decode(errors="ignore"))
    return word.strip("_").lstrip(".-") or "unnamed"


def source_files(handins: Sequence[Handin]) -> dict[str, bytes]:
    """A flat folder for each submission, with only the files that its allocator uses."""
    submissions = [handin.submission for handin in handins if handin.submission.files]
    files = {}
    for folder, one in zip(distinct(plain_word(one.name) for one in submissions), submissions):
        used = in_use(one.files)
        names = distinct(plain_word(path.replace("../", "")) for path in used)
        files.update({f"sources/{folder}/{name}": data for name, data in zip(names, used.values())})
    return files
