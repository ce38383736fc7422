"""Files as a git revision has them, for a SPEC such as mm.c@HEAD. The repository is only read."""

from __future__ import annotations

import io
import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from .. import LabError
from ..base.files import draft_beside, require_program, write_tree
from .cache import cache_folder, digest

# An allocator may include these from anywhere in the repository.
SOURCE_ENDINGS = (".c", ".h", ".inc", ".def")


def git(folder: Path, *arguments: str, given: bytes = b"", failure: str = "") -> bytes:
    require_program("git", "for a SPEC with a revision", "git")
    done = subprocess.run(["git", *arguments], cwd=folder, input=given, capture_output=True)
    if done.returncode != 0:
        said = os.fsdecode(done.stderr).partition("\n")[0].removeprefix("fatal: ")
        raise LabError(said or failure)
    return done.stdout


def contents(top: Path, commit: str, names: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """A link gives what it leads to. A broken one, or a submodule, gives nothing."""
    asked = os.fsencode("".join(f"{commit}:{name}\n" for name in names))
    answers = io.BytesIO(git(top, "cat-file", "--batch", "--follow-symlinks", given=asked))
    for name in names:
        *_, kind, size = answers.readline().split()
        data = answers.read(int(size) + 1)[:-1] if size.isdigit() else b""
        if kind == b"blob":
            yield name, data


def copy_revision(top: Path, commit: str, whole: PurePosixPath | None) -> Path:
    """The repository's sources, and all of the folder `whole`, in the cache."""
    copy = cache_folder() / f"revision-{digest(commit, whole)}"
    if copy.is_dir():
        return copy
    listed = os.fsdecode(git(top, "ls-tree", "-rz", "--name-only", commit)).split("\0")[:-1]
    names = [
        name
        for name, path in zip(listed, map(PurePosixPath, listed))
        if path.suffix.lower() in SOURCE_ENDINGS or whole in path.parents
        if "\n" not in name and not path.is_absolute() and ".." not in path.parts
    ]
    with draft_beside(copy) as scratch:
        (scratch / "tree").mkdir()
        write_tree(scratch / "tree", dict(contents(top, commit, names)))
        with suppress(OSError):  # another mlab was first
            (scratch / "tree").rename(copy)
    return copy


def at_revision(path: Path, revision: str) -> Path:
    """A copy of the file or folder as it was, with the source files around it."""
    path = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    home = next(folder for folder in (path, *path.parents) if folder.is_dir())
    top = Path(os.fsdecode(git(home, "rev-parse", "--show-toplevel")[:-1]))
    unknown = f"{top} has no revision `{revision}`"
    if not revision or revision.startswith("-"):
        raise LabError(unknown)
    commit = git(top, "rev-parse", "--verify", "-q", f"{revision}^{{commit}}", failure=unknown)
    inside = PurePosixPath(path.relative_to(top))
    copy = copy_revision(top, commit.decode().strip(), inside if path.is_dir() else None) / inside
    if not copy.exists():
        raise LabError(f"that revision has no {inside}")
    return copy


def only_variant(source: Path, name: str) -> Path:
    """Of the allocators in one file, the build takes the last whose knobs it lists."""
    text = source.read_bytes()
    if f" * Knobs of {name}:".encode() not in text:
        raise LabError(f"that revision's {source.name} has no allocator {name}")
    single = source.with_name(f"{name}@{source.name}")
    if not single.exists():
        with draft_beside(single) as scratch:
            others = re.compile(rf"(?m)^ \* Knobs of (?!{name}:).*".encode())
            (scratch / "draft").write_bytes(others.sub(b" *", text))
            (scratch / "draft").replace(single)
    return single
