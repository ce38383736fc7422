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
    implied: tuple[str, ...] = ()  # the knobs that came from a folder or settings
    settings: Path | None = None  # what its driver uses in place of the lab's course.conf

    @property
    def label(self) -> str:
        typed = (f"{knob}={value}" for knob, value in self.knobs if knob not in self.implied)
        return ":".join([self.name, *typed])

    def with_knob(self, knob: str, value: str) -> Spec:
        return replace(
            self,
            knobs=tuple({**dict(self.knobs), knob: value}.items()),
            implied=tuple(name for name in self.implied if name != knob),
        )

    def with_implied_knob(self, knob: str, value: str) -> Spec:
        if knob in dict(self.knobs):
            return self
        return replace(self, knobs=(*self.knobs, (knob, value)), implied=(*self.implied, knob))


def is_allocator_name(name: str) -> bool:
    if not re.fullmatch(r"[\w-]+", name):
        return False
    mm_c = (ROOT / "mm.c").read_bytes() if (ROOT / "mm.c").is_file() else b""
    return (ROOT / f"allocators/{name}.c").is_file() or f" * Knobs of {name}:".encode() in mm_c


def for_the_build(path: Path) -> str:
    path = path.parent.resolve() / path.name
    return "mm.c" if path == ROOT / "mm.c" else str(path)


def folder_spec(name: str, folder: LabFolder) -> Spec:
    reads(*folder.traces)
    implied = tuple(knob for knob, _ in folder.knobs)
    return Spec(name, for_the_build(folder.allocator), folder.knobs, folder, implied)


def split_revision(name: str) -> tuple[str, str] | None:
    """Both halves may have an @ of their own, as in me@home/mm.c@HEAD@{1}."""
    for at in re.finditer("@", name):
        source = name[: at.start()]
        if source.endswith(".c") or is_allocator_name(source) or is_path(source):
            return source, name[at.end() :]
    return None


def locate_at(name: str, source: str, revision: str) -> Spec:
    if is_allocator_name(source):
        own_file = ROOT / f"allocators/{source}.c"
        if own_file.is_file():
            return Spec(name, str(at_revision(own_file, revision)))
        return Spec(name, str(only_variant(at_revision(ROOT / "mm.c", revision), source)))
    path = Path(os.path.expanduser(source))
    is_the_labs = not path.exists() and (ROOT / source).is_file()
    copy = at_revision(ROOT / source if is_the_labs else path, revision)
    if copy.is_dir():
        return folder_spec(name, replace(read_folder(copy), shown_as=name))
    return Spec(name, str(copy))


def locate(name: str) -> Spec:
    """An allocator's name wins over a folder's. A file is looked for here, then in the lab."""
    path = Path(os.path.expanduser(name))
    if path.is_dir() and not is_allocator_name(name):
        return folder_spec(name, read_folder(path))
    if not path.exists() and not (ROOT / name).exists() and (halves := split_revision(name)):
        try:
            return locate_at(name, *halves)
        except LabError as error:
            raise LabError(f"{name}: {error}") from None
    if not name.endswith(".c") and "/" not in name:
        return Spec(name, name)
    for file in (path, ROOT / name):
        if file.is_file():
            return Spec(name, for_the_build(file))
    raise LabError(f"{name}: there is no such file{'' if name.endswith('.c') else ' or folder'}")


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
        path = settings.cached_file(settings.settings_text(folder.run_settings()))
    if settings.value_in(path or settings.course_file(), "bits") == "32":
        specs = [spec.with_implied_knob("BITS", "32") for spec in specs]
    return [replace(spec, settings=path) for spec in specs]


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
