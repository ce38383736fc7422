"""The machine that a speed was measured on, in words."""

from __future__ import annotations

import contextlib
import os
import platform
import re
from pathlib import Path


def processor() -> str:
    with contextlib.suppress(OSError):
        facts = Path("/proc/cpuinfo").read_text(errors="replace")
        if found := re.search(r"^model name\s*: *(\S.*)", facts, re.MULTILINE):
            return " ".join(found[1].split())
    return platform.processor() or "an unnamed processor"


def description() -> str:
    """One line. It leaves out the machine's own name, since reports are handed in."""
    cores = os.cpu_count() or 1
    system = f"{platform.system()} on {platform.machine()}"
    library = " ".join(platform.libc_ver()).strip()
    parts = [processor(), "1 core" if cores == 1 else f"{cores} cores", system, library]
    return ", ".join(filter(None, parts))
