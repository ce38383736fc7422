"""A SPEC: an allocator's name, a C file or a folder, perhaps at a git revision, with knobs."""

from __future__ import annotations

import functools
import itertools
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .. import ROOT, LabError
from ..base.writing import reads
from . import settings
from .folder import LabFolder, read_folder
from .revisions import at_revision, only_variant

# The build judges knobs and their values. These would reach make as something else.
NOT_KNOBS = re.compile(
    r"ALLOCATOR|OUT|DRIVER_BUILD|CC|NM|OBJCOPY|SETTINGS|SHELL|LDLIBS|\w*FLAGS|MAKE\w*"
)


@dataclass(frozen=True)
class Spec:
    name: str  # as the user wrote it
    allocator: str  # as the build needs it
    knobs: tuple[tuple[str, str], ...] = ()  # all that the build gets
    folder: LabFolder | None = None
    typed: tuple[str, ...] = ()  # the knobs that did not come from a folder or settings
    settings: Path | None = None  # what its driver uses in place of the lab's course.conf

    @property
    def label(self) -> str:
        return ":".join([self.name, *(f"{knob}={dict(self.knobs)[knob]}" for knob in self.typed)])

    def with_knob(self, knob: str, value: str) -> Spec:
        knobs = tuple({**dict(self.knobs), knob: value}.items())
        return replace(self, knobs=knobs, typed=tuple(dict.fromkeys([*self.typed, knob])))


def is_allocator_name(name: str) -> bool:
    if not re.fullmatch(r"[\w-]+", name):
        return False
    mm_c = (ROOT / "mm.c").read_bytes() if (ROOT / "mm.c").is_file() else b""
    return (ROOT / f"allocators/{name}.c").is_file() or f" * Knobs of {name}:".encode() in mm_c


def path_of(name: str) -> Path:
    """A file is looked for here, then in the lab."""
    path = Path(os.path.expanduser(name))
    return ROOT / name if not path.exists() and (ROOT / name).is_file() else path


def copy_of_revision(name: str) -> Path | None:
    """If the name has one. Both halves may have an @ of their own, as in me@home/mm.c@HEAD@{1}."""
    for at in re.finditer("@", name):
        source, revision = name[: at.start()], name[at.end() :]
        if is_allocator_name(source):
            if (own_file := ROOT / f"allocators/{source}.c").is_file():
                return at_revision(own_file, revision)
            return only_variant(at_revision(ROOT / "mm.c", revision), source)
        if source.endswith(".c") or is_path(source):
            return at_revision(path_of(source), revision)
    return None


def locate(name: str) -> Spec:
    """An allocator's name wins over a folder's."""
    path = path_of(name)
    try:
        copy = None if path.exists() else copy_of_revision(name)
    except LabError as error:
        raise LabError(f"{name}: {error}") from None
    path, folder = copy or path, None
    if path.is_dir() and not is_allocator_name(name):
        folder = read_folder(path)
        reads(*folder.traces)
        path = folder.allocator
    elif not copy and not name.endswith(".c") and "/" not in name:
        return Spec(name, name)
    elif not path.is_file():
        raise LabError(f"{name}: there is no such file or folder")
    path = path.parent.resolve() / path.name
    file = "mm.c" if path == ROOT / "mm.c" else str(path)
    return Spec(name, file, folder.knobs if folder else (), folder)


def parse_knob(text: str, setting: str) -> list[tuple[str, str]]:
    knob, _, values = setting.partition("=")
    if NOT_KNOBS.fullmatch(knob.upper()):
        raise LabError(f"{text}: {knob} is not a knob (see `make list`)")
    if not re.fullmatch(r"\w+(,\w+)*", values, re.ASCII):
        raise LabError(f"{text}: write a knob as {knob}=value, or {knob}=value,value to sweep")
    return [(knob.upper(), value) for value in values.split(",")]


def is_path(text: str) -> bool:
    """Then its commas and colons are its own. A folder of results may be named after a SPEC."""
    path = os.path.expanduser(text)
    starts_with_name = is_allocator_name(re.split("[,:]", text)[0]) and "/" not in text
    return os.path.isfile(path) or (os.path.isdir(path) and not starts_with_name)


def expand(text: str) -> list[Spec]:
    head, *settings = [text] if is_path(text) else re.split(r":(?=[A-Za-z_]+=)", text)
    names = [head] if is_path(head) else head.split(",")
    if not all(names):
        raise LabError(f"`{text}` names no allocator")
    sweeps = [parse_knob(text, setting) for setting in settings]
    if len({sweep[0][0] for sweep in sweeps}) < len(sweeps):
        raise LabError(f"{text}: a knob is set twice; sweep it with commas")
    return under_one_course(
        functools.reduce(lambda spec, setting: spec.with_knob(*setting), knobs, found)
        for found in map(locate, names)
        for knobs in itertools.product(*sweeps)
    )


def under_one_course(found: Iterable[Spec]) -> list[Spec]:
    """All get one course's settings, so that scores can be compared: --settings, or a folder's."""
    specs, path = list(dict.fromkeys(found)), settings.chosen
    folders = [spec.folder for spec in specs if spec.folder]
    if folders and not path:
        folder = next((folder for folder in folders if folder.traces), folders[0])
        # The course's driver runs an allocator that breaks a rule, so ours does too.
        path = settings.cached_file(settings.settings_text({**folder.score, "rules": "warn"}))
    # These two change the driver's objects. As in the Makefile, the user's own CC comes first.
    file, knobs = path or settings.course_file(), ["BITS"] if "CC" in os.environ else ["BITS", "CC"]
    given = {k: v for k in knobs if (v := settings.value_in(file, k)) in ("32", "gcc", "clang")}
    return [replace(s, knobs=tuple((given | dict(s.knobs)).items()), settings=path) for s in specs]


def expand_all(texts: Iterable[str]) -> list[Spec]:
    return under_one_course(spec for text in texts for spec in expand(text))


def single(text: str) -> Spec:
    specs = expand(text)
    if len(specs) > 1:
        raise LabError(f"{text} is {len(specs)} allocators, and this command takes one")
    return specs[0]


def traces_for(specs: Sequence[Spec], named: Sequence[Path] = ()) -> list[Path]:
    """Those named, or else those of the first folder that has any. None means the lab's own."""
    owned = (spec.folder.traces for spec in specs if spec.folder and spec.folder.traces)
    traces = list(named or next(owned, ()))
    reads(*(traces or [ROOT / "traces"]))
    return traces
