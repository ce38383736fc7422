"""A SPEC: an allocator's name or file, with knobs, where commas sweep."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from .. import ROOT, LabError

# The build judges knobs and their values. These would reach make as something else.
NOT_KNOBS = re.compile(r"ALLOCATOR|OUT|DRIVER_BUILD|CC|NM|OBJCOPY|SHELL|LDLIBS|\w*FLAGS|MAKE\w*")


@dataclass(frozen=True)
class Spec:
    name: str  # as the user wrote it
    allocator: str  # as the build needs it
    knobs: tuple[tuple[str, str], ...] = ()

    @property
    def label(self) -> str:
        return ":".join([self.name, *(f"{knob}={value}" for knob, value in self.knobs)])


def locate(name: str) -> str:
    """A file is looked for here first, then in the lab's folder."""
    if not name.endswith(".c") and "/" not in name:
        return name
    for path in (Path(os.path.expanduser(name)), ROOT / name):
        if path.is_file():
            path = path.parent.resolve() / path.name
            return "mm.c" if path == ROOT / "mm.c" else str(path)
    raise LabError(f"{name}: there is no such file")


def parse_knob(text: str, setting: str) -> list[tuple[str, str]]:
    knob, _, values = setting.partition("=")
    if NOT_KNOBS.fullmatch(knob.upper()):
        raise LabError(f"{text}: {knob} is not a knob (see `make list`)")
    if not re.fullmatch(r"\w+(,\w+)*", values, re.ASCII):
        raise LabError(f"{text}: write a knob as {knob}=value, or {knob}=value,value to sweep")
    return [(knob.upper(), value) for value in values.split(",")]


def expand(text: str) -> list[Spec]:
    head, *settings = [text] if os.path.isfile(text) else re.split(r":(?=[A-Za-z_]+=)", text)
    names = [head] if os.path.isfile(head) else head.split(",")
    if not all(names):
        raise LabError(f"`{text}` names no allocator")
    sweeps = [parse_knob(text, setting) for setting in settings]
    if len({sweep[0][0] for sweep in sweeps}) < len(sweeps):
        raise LabError(f"{text}: a knob is set twice; sweep it with commas")
    return [
        Spec(name, locate(name), knobs) for name in names for knobs in itertools.product(*sweeps)
    ]


def expand_all(texts: Iterable[str]) -> list[Spec]:
    return list(dict.fromkeys(spec for text in texts for spec in expand(text)))


def single(text: str) -> Spec:
    specs = expand(text)
    if len(specs) > 1:
        raise LabError(f"{text} is {len(specs)} allocators, and this command takes one")
    return specs[0]
