"""Output that appears whole or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from .. import LabError


@contextmanager
def draft_beside(target: Path) -> Iterator[Path]:
    """A scratch folder on the target's file system, so that a rename can put things in place."""
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".mlab-", dir=target.parent)
    except OSError as error:
        raise LabError(f"cannot write {target}: {error.strerror}") from error
    with scratch as folder:
        yield Path(folder)


@contextmanager
def new_file(path: Path) -> Iterator[TextIO]:
    """Replaces `path` if the block succeeds. `-` is standard output."""
    if str(path) == "-":
        yield sys.stdout
    elif path.exists() and not path.is_file():
        with path.open("w", encoding="utf-8") as device:
            yield device
    else:
        with draft_beside(path.resolve()) as scratch:
            with (scratch / "draft").open("w", encoding="utf-8", newline="\n") as out:
                yield out
            if path.exists():
                shutil.copymode(path, scratch / "draft")
            os.replace(scratch / "draft", path.resolve())


def write_file(path: Path, text: str) -> None:
    with new_file(path) as out:
        out.write(text)


def write_tree(folder: Path, files: Mapping[str, bytes]) -> None:
    """Into a scratch folder, by their paths from it."""
    for name, data in files.items():
        path = Path(os.path.normpath(folder / name))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)


def require_program(name: str, purpose: str, package: str) -> str:
    path = shutil.which(name)
    if path is None:
        raise LabError(f"{name} is needed {purpose}; install it (Debian: apt install {package})")
    return path
