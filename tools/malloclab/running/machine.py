"""What this machine is and can run, and how to start a program that its kernel will not."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from .. import LabError
from ..base.text import note

ELF_32_BITS = b"\x7fELF\x01"
LOADER_32_BITS = "/lib/ld-linux.so.2"


def require_linux(feature: str) -> None:
    if not sys.platform.startswith("linux"):
        raise LabError(f"{feature} needs Linux; the lab's .devcontainer provides it")


def description() -> str:
    """One line. It leaves out the machine's own name, since reports are handed in."""
    import platform  # which takes long to load

    processor, cores = platform.processor() or "an unnamed processor", os.cpu_count() or 1
    with suppress(OSError, IndexError):
        facts = Path("/proc/cpuinfo").read_text(errors="replace")
        processor = " ".join(re.findall(r"(?m)^model name\s*: *(\S.*)", facts)[0].split())
    system = f"{platform.system()} on {platform.machine()}"
    library = " ".join(platform.libc_ver()).strip()
    parts = [processor, "1 core" if cores == 1 else f"{cores} cores", system, library]
    return ", ".join(filter(None, parts))


def compiler() -> list[str]:
    """The one that make will use."""
    return shlex.split(os.environ.get("CC") or "cc")


@lru_cache(maxsize=None)
def status_of(*command: str, given: bytes = b"") -> int:
    """Negative if it could not be started, or was killed."""
    try:
        return subprocess.run(command, input=given, capture_output=True).returncode
    except OSError:
        return -1


def kernel_runs_32_bits() -> bool:
    return status_of(LOADER_32_BITS, "--version") >= 0


def emulator() -> str | None:
    return shutil.which("qemu-i386") or shutil.which("qemu-i386-static")


def has_32_bits() -> bool:
    """Whether a 32-bit program can be both built and run."""
    if not os.path.exists(LOADER_32_BITS) or not (kernel_runs_32_bits() or emulator()):
        return False
    program = b"#include <errno.h>\nint main(void) { return errno; }\n"
    return status_of(*compiler(), "-m32", "-x", "c", "-", "-o", os.devnull, given=program) == 0


def is_emulated(program: Path) -> bool:
    with program.open("rb") as file:
        is_32_bits = file.read(len(ELF_32_BITS)) == ELF_32_BITS
    return is_32_bits and sys.maxsize > 2**32 and not kernel_runs_32_bits()


def command_for(program: Path) -> list[str]:
    """The start of the command line that runs a program that the lab built."""
    if not is_emulated(program):
        return [str(program)]
    if qemu := emulator():
        return [qemu, str(program)]
    raise LabError(
        "this system cannot run 32-bit programs, which BITS=32 makes; install qemu-i386"
        " (Debian: apt install qemu-user), and mlab will use it"
    )


def warn_if_emulated(program: Path) -> None:
    """For commands that show speeds."""
    if is_emulated(program):
        note("note: this system runs 32-bit programs only under qemu-i386, so speeds mean little")
