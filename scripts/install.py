"""make install, make uninstall and make dist.

They follow the lab's rule for writing files (base/writing.py), and never ship a hidden trace.
"""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from malloclab import ROOT, LabError
from malloclab.base import writing
from malloclab.base.archives import write_tar
from malloclab.base.encoding import to_text
from malloclab.base.text import note
from malloclab.course.settings import load_course, write_lab

# The lab is installed whole, because mlab builds allocators against the driver's source.
LAB_FILES = """
    Makefile LICENSE README.md CHANGELOG.md config.h mm.h mm.c memlib.h memlib.c mdriver.c
    course.example.conf .devcontainer .gitattributes .gitignore allocators docs driver memlib
    scripts tools traces/*.rep traces/*.script traces/classic traces/edge traces/workloads
""".split()
DEVELOPERS_FILES = """
    CONTRIBUTING.md tests .ci .clang-format .clang-tidy .flake8 pyproject.toml
""".split()

HIDES = re.compile(r"^\s*hidden", re.IGNORECASE | re.MULTILINE)

LAB = "lib/malloclab"
LINKS = {
    "bin/mdriver": f"../{LAB}/mdriver",
    "bin/mlab": f"../{LAB}/tools/mlab",
    "share/man/man1/mdriver.1": f"../../../{LAB}/docs/mdriver.1",
    "share/man/man1/mlab.1": f"../../../{LAB}/docs/mlab.1",
}


def files_under(paths: Iterable[Path]) -> list[Path]:
    found = (file for path in paths for file in (path, *path.rglob("*")) if file.is_file())
    return [file for file in found if "__pycache__" not in file.parts and file.name[-1] != "~"]


def copy_public_files(patterns: list[str], target: Path) -> None:
    """Any settings file in the lab may hide a trace. A copy of a hidden trace is hidden too."""
    settings = [path for path in ROOT.rglob("*.conf") if path.relative_to(ROOT).parts[0] != "tests"]
    courses = [load_course(path) for path in settings if HIDES.search(to_text(path.read_bytes()))]
    hidden = {trace.read_bytes() for course in courses for trace in course.hidden_traces}
    for source in files_under(path for pattern in patterns for path in ROOT.glob(pattern)):
        if source.read_bytes() not in hidden:
            copy = target / source.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
            copy.chmod(0o755 if source.stat().st_mode & 0o100 else 0o644)


def add_course(target: Path) -> None:
    """The course's traces may be anywhere, so they are copied, as for a handout."""
    course = load_course(ROOT / "course.conf")
    write_lab(course, target)
    (target / "traces").rename(target / "course-traces")
    with (target / "course.conf").open("a") as settings:
        settings.write("traces = course-traces\n")
    if course.hidden_traces:
        note(f"The hidden traces are not installed. Grade with --settings {ROOT / 'course.conf'}")


def adopt_release_1(prefix: Path) -> None:
    """Version 1.0.0 kept no record. It copied mlab.1 last, so any later change is a person's."""
    written, last = writing.WrittenFiles(prefix / LAB), prefix / "share/man/man1/mlab.1"
    is_installed = last.is_file() and not last.is_symlink() and (prefix / LAB / "mdriver").exists()
    if written.record.exists() or not is_installed:
        return
    files = files_under([prefix / LAB])
    untouched = [file for file in files if file.stat().st_ctime_ns <= last.stat().st_ctime_ns]
    written.adopt(str(file.relative_to(prefix / LAB)) for file in untouched)


def is_our_link(prefix: Path, name: str) -> bool:
    """Or a manual page that is still as version 1.0.0 copied it."""
    link = prefix / name
    if link.is_symlink():
        return os.readlink(link) == LINKS[name]
    return link.is_file() and writing.digest(link) == writing.digest(link.parent / LINKS[name])


def is_source(lab: Path) -> bool:
    return (lab / ".git").exists() or (lab / "tests").is_dir()


def install(prefix: Path, mdriver: Path) -> None:
    lab = prefix / LAB
    for name in LINKS:
        if os.path.lexists(prefix / name) and not is_our_link(prefix, name):
            raise LabError(f"{prefix / name} is not the lab's; move it, or choose another PREFIX")
    if not writing.is_within(ROOT, lab):
        if is_source(lab):
            raise LabError(f"{lab} is a copy of the lab's source; choose another PREFIX")
        adopt_release_1(prefix)
        with writing.new_files_in(lab) as draft:
            if (ROOT / "course.conf").exists():
                add_course(draft)
            copy_public_files(LAB_FILES, draft)
            shutil.copyfile(mdriver, draft / "mdriver")
            (draft / "mdriver").chmod(0o755)
    elif not writing.is_within(mdriver, lab / "mdriver"):
        raise LabError(f"this copy of the lab is inside {lab}; choose another PREFIX")
    for name, target in LINKS.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).unlink(missing_ok=True)
        (prefix / name).symlink_to(target)


def uninstall(prefix: Path) -> None:
    lab = prefix / LAB
    if not is_source(lab):
        adopt_release_1(prefix)
    for name in LINKS:
        if is_our_link(prefix, name):
            (prefix / name).unlink()
    written = writing.WrittenFiles(lab)
    if written.record.exists():
        for compiled in list(lab.rglob("__pycache__")):
            shutil.rmtree(compiled)
        written.update({}, keep=())
        written.record.unlink()
        if not any(lab.iterdir()):
            lab.rmdir()
    if lab.exists():
        note(f"{lab} is left, because it has files that make install did not write")


def dist(archive: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        copy_public_files(LAB_FILES + DEVELOPERS_FILES, Path(folder))
        write_tar(Path(folder), archive.name.removesuffix(".tar.gz"), archive, compressed=True)


if __name__ == "__main__":
    os.umask(0o022)
    writing.current.command = "install"
    try:
        globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
    except (LabError, OSError) as error:
        sys.exit(f"make: {error}")
