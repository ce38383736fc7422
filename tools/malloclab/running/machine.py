"""What this machine can run, and how to start a program that its kernel will not."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
from functools import lru_cache
from pathlib import Path

from .. import LabError
from ..base.text import note

ELF_32_BITS = b"\x7fELF\x01"
LOADER_32_BITS = "/lib/ld-linux.so.2"


def require_linux(feature: str) -> None:
    if not sys.platform.startswith("linux"):
        raise LabError(f"{feature} needs Linux; the lab's .devcontainer provides it")


def compiler() -> list[str]:
    """The one that make will use."""
    return shlex.split(os.environ.get("CC") or "cc")


@lru_cache(maxsize=None)
def kernel_runs_32_bits() -> bool:
    try:
        return subprocess.run([LOADER_32_BITS, "--version"], capture_output=True).returncode >= 0
    except OSError:
        return False


def emulator() -> str | None:
    return shutil.which("qemu-i386") or shutil.which("qemu-i386-static")


@lru_cache(maxsize=None)
def has_32_bits() -> bool:
    """Whether a 32-bit program can be both built and run."""
    if not os.path.exists(LOADER_32_BITS) or not (kernel_runs_32_bits() or emulator()):
        return False
    command = [*compiler(), "-m32", "-x", "c", "-", "-o", os.devnull]
    program = b"#include <errno.h>\nint main(void) { return errno; }\n"
    try:
        return subprocess.run(command, input=program, capture_output=True).returncode == 0
    except OSError:
        return False


def is_emulated(program: Path) -> bool:
    with program.open("rb") as file:
        is_32_bits = file.read(len(ELF_32_BITS)) == ELF_32_BITS
    return is_32_bits and sys.maxsize > 2**32 and not kernel_runs_32_bits()


def command_for(program: Path) -> list[str]:
    """The start of the command line that runs a program that the lab built."""
    if not is_emulated(program):
        return [str(program)]
    qemu = emulator()
    if qemu is None:
        raise LabError(
            "this system cannot run 32-bit programs, which BITS=32 makes; install qemu-i386"
            " (Debian: apt install qemu-user), and mlab will use it"
        )
    return [qemu, str(program)]


def warn_if_emulated(program: Path) -> None:
    """For commands that show speeds."""
    if len(command_for(program)) > 1:
        note("note: this system runs 32-bit programs only under qemu-i386, so speeds mean little")
