"""The one rule for what the lab writes: it never loses a person's work.

In an output folder, the lab replaces or deletes a file only if it wrote that file and nobody has
changed it since. A single file named with -o may be replaced, as `cc -o` does, but never an input,
and never a trace or C source by output of another kind.

A command declares its output with `add_output`, and cli.py checks it before the command runs. Code
that finds an input by itself, through a SPEC or the settings, reports it with `reads`.
"""

from __future__ import annotations

import argparse
import hashlib
import itertools
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .files import draft_beside, write_file
from .text import note


class OutputKind(NamedTuple):
    name: str
    endings: tuple[str, ...] = ()  # of a file's name; a folder has none
    entries: tuple[str, ...] = ()  # in a folder: names that the command writes, so never inputs
    is_edit: bool = False  # it may be the input, if the command keeps that under `kept_name`


FOLDER = OutputKind("a folder")
TRACE = OutputKind("a trace", (".rep", ".txt"))
PAGE = OutputKind("a web page", (".html", ".htm"))

# A name with one of these endings promises a format. Any other ending promises nothing.
FORMAT_ENDINGS = """
    .c .h .cc .cpp .s .o .a .so .py .sh .mk .js .css .rep .conf .txt .md .tex .rtf .html .htm .xml
    .json .yml .yaml .csv .tsv .pdf .ps .eps .svg .png .jpg .jpeg .gif .webp .bmp .tif .tiff .mp4
    .doc .docx .xls .xlsx .ppt .pptx .odt .ods .zip .tar .gz .tgz .bz2 .xz .zst .7z
""".split()

# How to know a trace or C source from its first bytes, whatever its name is.
FIRST_BYTES = 1 << 16
TRACE_LINE = re.compile(rb"^[ \t]*[arfcm]([ \t]+-?\d+)+[ \t\r]*(#.*)?$", re.MULTILINE)
C_LINE = re.compile(rb'^[ \t]*#([ \t]*include[ \t]*[<"]|define[ \t]+\w)', re.MULTILINE)


class Destination(NamedTuple):
    """What the running command writes."""

    command: str = ""
    path: Path | None = None
    kind: OutputKind = FOLDER


current = Destination()


def add_output(
    parser: argparse.ArgumentParser,
    kind: OutputKind | Callable[[argparse.Namespace], OutputKind],
    help: str,
    *,
    required: bool = True,
    default: Path | None = None,
) -> None:
    """Adds -o, as `args.output`. `kind` is a function if it depends on other arguments."""
    metavar = "PATH" if callable(kind) else "FILE" if kind.endings else "DIR"
    action = parser.add_argument("-o", dest="output", metavar=metavar, type=Path, help=help)
    action.required = required and default is None
    parser.set_defaults(output=default, output_kind=kind)


def content_kind(path: Path) -> str:
    """What an existing file is, if it is a trace or C source."""
    with path.open("rb") as file:
        start = file.read(FIRST_BYTES)
    ending = path.resolve().suffix.lower()
    can_be_either = not start.startswith((b"<", b"PK"))  # a page or a zip may quote both
    if ending in (".c", ".h") or (can_be_either and C_LINE.search(start)):
        return "C source"
    if ending == ".rep" or (can_be_either and TRACE_LINE.search(start)):
        return TRACE.name
    return ""


def check_output(path: Path, kind: OutputKind) -> None:
    if not kind.endings:
        if path.exists() and not path.is_dir():
            raise LabError(f"cannot write into {path}: it is not a folder")
    elif path.is_dir():
        raise LabError(f"cannot write {path}: it is a folder; name a {kind.endings[0]} file")
    elif path.is_file() and (found := content_kind(path)) not in ("", kind.name):
        raise LabError(f"{path} is {found}, and -o would replace it with {kind.name}")
    elif path.suffix.lower() in set(FORMAT_ENDINGS) - set(kind.endings):
        raise LabError(
            f"cannot write {path}: the output is {kind.name}, not a {path.suffix} file;"
            f" name it {path.with_suffix(kind.endings[0])}"
        )


def named_inputs(args: argparse.Namespace) -> Iterator[Path]:
    """Every path on the command line except the output, and any word after `--` that may be one."""
    for name, value in vars(args).items():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, Path) and name != "output":
                yield Path("/dev/stdin") if str(item) == "-" else item
    words = (word.rpartition("=")[2] for word in args.rest)
    yield from (Path(word) for word in words if os.path.isfile(word))


def declare_output(command: str, args: argparse.Namespace) -> None:
    """Refuses an output that would break the rule, before the command starts its work."""
    global current
    current = Destination(command)
    if "output_kind" in args and args.output and str(args.output) != "-":
        kind = args.output_kind(args) if callable(args.output_kind) else args.output_kind
        current = Destination(command, args.output, kind)
        reads(*named_inputs(args))
        check_output(args.output, kind)


def is_within(path: Path, outer: Path) -> bool:
    """Whether `path` is `outer` or lies under it, under any name and through any link."""
    if not (os.path.exists(path) and os.path.exists(outer)):
        return False
    return any(outer.samefile(place) for place in (path, *path.resolve().parents))


def reads(*inputs: Path) -> None:
    """Says that the command reads these files, or the traces in these folders.

    Raises LabError if its output would replace one of them, or be read as one of them.
    """
    output, kind = current.path, current.kind
    if output is None or kind.is_edit or not (os.path.isfile(output) or os.path.isdir(output)):
        return
    for source in filter(os.path.exists, inputs):
        is_written = any(is_within(source, output / entry) for entry in kind.entries)
        is_among_traces = output.suffix == ".rep" and source.samefile(output.resolve().parent)
        if source.samefile(output) or is_written or is_among_traces:
            raise LabError(f"cannot write {output}: {source} is an input of this command")


def digest(path: Path) -> str | None:
    """None for anything but a plain file. The lab writes no links, so a link is a person's."""
    if path.is_symlink() or not path.is_file():
        return None
    return hashlib.sha256(path.read_bytes()).hexdigest()


def listed(paths: Iterable[Path | str], most: int = 10) -> str:
    names = [str(path) for path in paths]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


class WrittenFiles:
    """The record, kept in an output folder, of the files that the running command wrote there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.record = folder / f".mlab-{current.command}.json"
        self.digests: dict[str, str | None] = {}
        with suppress(OSError, ValueError, TypeError):  # without a record, all is a person's
            self.digests = dict(json.loads(self.record.read_bytes()))

    def path(self, name: str) -> Path:
        """A name such as `../handout.tar.gz` is a file beside the folder."""
        if name.startswith("../"):
            return self.folder.resolve().parent / name[3:]
        return self.folder / name

    def is_ours(self, name: str) -> bool:
        """Whether the lab wrote this file, and nobody has changed it since."""
        found = digest(self.path(name))
        return found is not None and found == self.digests.get(name)

    def adopt(self, names: Iterable[str]) -> None:
        """For files that the caller can show to be untouched output of a release with no record."""
        self.digests.update({name: digest(self.path(name)) for name in names})
        self.save()

    def save(self) -> None:
        write_file(self.record, json.dumps(self.digests, indent=0, sort_keys=True))

    def delete(self, name: str) -> None:
        self.path(name).unlink()
        with suppress(OSError):  # which ends this at the first folder that is not empty
            for parent in list(Path(name).parents)[:-1]:
                (self.folder / parent).rmdir()

    def update(self, drafts: dict[str, Path], keep: tuple[str, ...]) -> None:
        """Deletes what only the last run wrote, and moves the drafts in."""
        moved, left = [], []
        for name in [n for n in self.digests if n not in drafts and not n.startswith(keep)]:
            if self.is_ours(name):
                self.delete(name)
            elif os.path.lexists(self.path(name)):
                left.append(self.path(name))
            del self.digests[name]
        for name, draft in drafts.items():
            target, new = self.path(name), digest(draft)
            if os.path.lexists(target) and not self.is_ours(name) and digest(target) != new:
                if self.digests.get(name) == new:  # the lab has nothing new to say in this file
                    left.append(target)
                    continue
                moved.append(target.rename(kept_name(target)))
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(draft, target)
            self.digests[name] = new
        if moved:
            note(f"warning: these may hold your own work, so they were kept as {listed(moved)}")
        if left:
            note(f"warning: you changed these, so they were left as they are: {listed(left)}")


def kept_name(path: Path) -> Path:
    """It has another ending, so that a pattern such as *.txt does not pick it up."""
    names = (Path(f"{path}.kept{number if number > 1 else ''}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def new_files_in(folder: Path, keep: tuple[str, ...] = ()) -> Iterator[Path]:
    """A draft folder. If the block succeeds, its files replace the last run's in `folder`.

    Files written beside the draft folder go beside `folder`. Files of the last run whose names
    begin with one of `keep` stay, even if this run has none of that name.
    """
    check_output(folder, FOLDER)
    with draft_beside(folder / "draft" if folder.is_dir() else folder.absolute()) as scratch:
        draft = scratch / "draft"
        draft.mkdir()
        yield draft
        files = sorted(path for path in scratch.rglob("*") if path.is_file())
        written = WrittenFiles(folder)
        try:
            written.update({os.path.relpath(path, draft): path for path in files}, keep)
        finally:
            written.save()
