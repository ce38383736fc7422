"""The folder in which mlab keeps what it builds, outside the source tree."""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from functools import lru_cache
from pathlib import Path

from .. import ROOT, LabError

# Make reads these from the environment. Builds that differ in one must not replace each other.
BUILD_DEFAULTS = {"CC": "cc", "CFLAGS": None, "CPPFLAGS": None, "LDFLAGS": None, "LDLIBS": None}


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


@lru_cache(maxsize=None)
def cache_folder() -> Path:
    """Neither make nor LD_PRELOAD can use a path with spaces or colons, so those are skipped."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    private = f"malloclab-{os.getuid()}"
    unusual = [name for name, usual in BUILD_DEFAULTS.items() if os.getenv(name, usual) != usual]
    own = digest(str(ROOT), *((name, os.environ[name]) for name in unusual))
    temporary = [Path(folder, private) for folder in (tempfile.gettempdir(), "/tmp")]
    for base in (Path(home, "malloclab"), *temporary):
        if not re.fullmatch(r"/[\w./+-]+", str(base)):
            continue
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            if base.lstat().st_uid == os.getuid():  # or another user could swap our programs
                (base / own).mkdir(exist_ok=True)
                return base / own
        except OSError:
            continue
    raise LabError("there is no folder to build in; set XDG_CACHE_HOME to one that you own")
