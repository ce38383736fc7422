"""What mlab keeps between commands, outside the source tree: builds, and results about them.

A build folder has one shelf of results, named after a fingerprint of all that went into the build.
When any of that changes, the shelf is replaced by an empty one, so no answer is ever stale.
"""

import hashlib
import os
import pickle
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TypeVar, cast

from .. import ROOT, LabError

Answer = TypeVar("Answer")

# Make reads these from the environment. Builds that differ in one must not replace each other.
BUILD_DEFAULTS = {"CC": "cc", "CFLAGS": None, "CPPFLAGS": None, "LDFLAGS": None, "LDLIBS": None}

LAB_CODE = "Makefile course.conf *.h mdriver.c memlib* driver scripts/build tools".split()
UNUSED_DAYS_MAX = 14
DIGEST_PATTERN = "[0-9a-f]" * 16  # a folder with any other name may be a person's

# By program, as this process last built it. Other files in a build folder have no shelf.
shelves: dict[Path, Path] = {}
# In grading's sandbox, a student's code could write its own answer to a shelf. So they stay here.
sandboxed_answers: dict[Path, bytes] = {}


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def days_unused(path: Path) -> float:
    return (time.time() - max(path.stat().st_atime, path.stat().st_mtime)) / (24 * 3600)


def delete_unused(base: Path) -> None:
    """Once a day. Also what other copies of the lab have built, since those may be gone."""
    if (last_time := base / "tidied").exists() and days_unused(last_time) < 1:
        return
    last_time.touch()
    for path in base.glob(f"{DIGEST_PATTERN}/*"):
        with suppress(OSError):
            if days_unused(path) > UNUSED_DAYS_MAX:
                unused = path.rename(f"{path}.deleted")  # so that half of one is never used
                shutil.rmtree(unused) if unused.is_dir() else unused.unlink()


@lru_cache(maxsize=None)
def cache_folder() -> Path:
    """Neither make nor LD_PRELOAD can use a path with spaces or colons, so those are skipped."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    private = f"malloclab-{os.getuid()}"
    unusual = [name for name, usual in BUILD_DEFAULTS.items() if os.getenv(name, usual) != usual]
    own = digest(str(ROOT), *((name, os.environ[name]) for name in unusual))
    temporary = [Path(folder, private) for folder in (os.getenv("TMPDIR", "/tmp"), "/tmp")]
    for base in (Path(home, "malloclab"), *temporary):
        with suppress(OSError):
            if re.fullmatch(r"/[\w./+-]+", str(base)):
                base.mkdir(mode=0o700, parents=True, exist_ok=True)
                if base.lstat().st_uid == os.getuid():  # or another user could swap our programs
                    delete_unused(base)
                    (base / own).mkdir(exist_ok=True)
                    return base / own
    raise LabError("there is no folder to build in; set XDG_CACHE_HOME to one that you own")


def content_of(path: str) -> object:
    """What cannot be read twice, such as a pipe, never equals anything."""
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.sha256(file.read()).hexdigest()
        names = sorted(name for name in os.listdir(path) if name != "__pycache__")
        return [(name, content_of(f"{path}/{name}")) for name in names]
    return os.urandom(16)


def fingerprint(*inputs: object) -> str:
    """A Path counts with its content, and so does a word such as --settings=FILE."""
    words = (word.split("=", 1)[-1] for word in inputs if isinstance(word, str))
    paths = (str(path) for path in inputs if isinstance(path, Path))
    return digest(inputs, *map(content_of, (*paths, *filter(os.path.isfile, words))))


@lru_cache(maxsize=None)
def lab_fingerprint() -> str:
    return fingerprint(*sorted(path for pattern in LAB_CODE for path in ROOT.glob(pattern)))


def open_shelf(folder: Path, *inputs: object) -> Path:
    """Call it while you hold the folder's lock."""
    shelf = folder / "results" / fingerprint(lab_fingerprint(), *inputs)
    if not shelf.exists():
        shutil.rmtree(shelf.parent, ignore_errors=True)
        shelf.mkdir(parents=True)
    os.utime(folder)  # it is still in use
    return shelf


def remembered(
    program: Path,
    work: Callable[[], Answer],
    *inputs: object,
    keep: Callable[[Answer], bool] = lambda answer: True,
) -> Answer:
    """What `work` answers about a program from `build`. `inputs` are all else that decides it."""
    if (shelf := shelves.get(program)) is None:
        return work()
    entry, is_sandboxed = shelf / fingerprint(*inputs), "MLAB_SANDBOXED" in os.environ
    with suppress(KeyError, OSError, EOFError, pickle.UnpicklingError):  # absent, or only a part
        stored = sandboxed_answers[entry] if is_sandboxed else entry.read_bytes()
        return cast(Answer, pickle.loads(stored))
    answer = work()
    # A file may have been saved during the work, or Ctrl-C may have ended one of its programs.
    if keep(answer) and entry.name == fingerprint(*inputs) and shelves.get(program) == shelf:
        if is_sandboxed:
            sandboxed_answers[entry] = pickle.dumps(answer)
        else:
            with suppress(OSError):  # a full disk, or another mlab has replaced the shelf
                entry.write_bytes(pickle.dumps(answer))
    return answer
