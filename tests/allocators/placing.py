"""Runs an allocator that is compiled by hand, which is much quicker than the lab's build."""

import tempfile
from functools import lru_cache
from pathlib import Path

import pytest
from lab import ROOT, run


@lru_cache(maxsize=None)
def folder_with_objects():
    folder = tempfile.TemporaryDirectory()
    mains = [ROOT / f"tests/allocators/{name}.c" for name in ("placements", "print_offsets")]
    run("cc", f"-I{ROOT}", "-c", *mains, ROOT / "memlib.c", cwd=folder.name)
    return folder


@lru_cache(maxsize=None)
def program(main, source, *flags):
    folder = folder_with_objects().name
    path = Path(tempfile.mkdtemp(dir=folder), "a.out")
    run("cc", "-pipe", f"-I{ROOT}", *flags, source, main, "memlib.o", "-o", path, cwd=folder)
    return path


def digest_of(source, *flags):
    return run(program("placements.o", source, *flags)).stdout.strip()


def offsets(spec, trace):
    """As lab.offsets, for a design of tunable.c. Other tests show that mm.c places blocks alike."""
    name, *knobs = spec.upper().split(":")
    flags = [f"-DMM_ALLOCATOR=MM_{name}"]
    for knob, value in (setting.split("=") for setting in knobs):
        flags.append(f"-DMM_{knob}={value if value.isdigit() else f'MM_{knob}_{value}'}")
    replayer = program("print_offsets.o", ROOT / "allocators/tunable.c", *sorted(flags))
    text = run(replayer, input=trace.read_text()).stdout
    return dict(map(int, line.split()) for line in text.splitlines())


def sampled(cases, every):
    """For parametrize: one case in `every` runs always, and the others under `make test-full`."""
    return [
        pytest.param(case, marks=pytest.mark.full if number % every else ())
        for number, case in enumerate(cases)
    ]
