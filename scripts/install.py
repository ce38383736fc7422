"""make install, make uninstall and make dist.

They follow the lab's rule for writing files (base/writing.py), and never ship a hidden trace.
"""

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
from malloclab.running.settings import value_in

# The lab is installed whole, because mlab builds allocators against the driver's source.
LAB_FILES = """
    Makefile LICENSE README.md CHANGELOG.md config.h mm.h mm.c memlib.h memlib.c mdriver.c
    course.example.conf .devcontainer .gitattributes .gitignore allocators docs driver memlib
    scripts tools
""".split()
# By name, because any other file in traces/ may be hidden by settings that are kept elsewhere.
TRACE_NAMES = """
    bash.rep cc1.rep clang-format.rep coalesce.rep drain.rep gawk.rep git.rep grow.rep
    interleave.rep jq.rep lua.rep mixed.rep perl.rep powerlaw.rep python.rep short-coalesce.rep
    short-fits.rep short-realloc.rep sqlite.rep tiny.rep uniform.rep
    classic/buddy.rep classic/coalescing.rep classic/fits.rep classic/next-fit.rep classic/split.rep
    edge/calloc-aligned.rep edge/giant.rep edge/null-and-zero.rep
    workloads/groups.jq workloads/history.sh workloads/index.pl workloads/orders.sql
    workloads/trees.lua workloads/words.awk workloads/words.sh
""".split()
LAB_TRACES = [ROOT / "traces" / name for name in TRACE_NAMES]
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


def copy_public_files(names: list[str], target: Path, course_traces: list[Path]) -> None:
    """Any settings file in the lab may hide a trace. A copy of a hidden trace is hidden too."""
    settings = [path for path in ROOT.rglob("*.conf") if path.relative_to(ROOT).parts[0] != "tests"]
    courses = [load_course(path) for path in settings if HIDES.search(to_text(path.read_bytes()))]
    hidden = {trace.read_bytes() for course in courses for trace in course.hidden_traces}
    wanted = files_under([*(ROOT / name for name in names), *LAB_TRACES])
    public = [source for source in wanted if source.read_bytes() not in hidden]
    for source in public:
        copy = target / source.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
        copy.chmod(0o755 if source.stat().st_mode & 0o100 else 0o644)
    left_out = {*wanted, *files_under([ROOT / "traces"])} - {*public, *course_traces}
    if left_out:
        paths = sorted(path.relative_to(ROOT) for path in left_out)
        note(f"Left out, because they are or may be hidden: {writing.listed(paths, len(paths))}")
        note("To install a trace of your own, name it with `more_traces` in course.conf.")


def add_course(target: Path) -> list[Path]:
    """The course's traces may be anywhere, so they are copied, as for a handout. Returns them."""
    course = load_course(ROOT / "course.conf")
    course.traces = [trace.parent.resolve() / trace.name for trace in course.traces]
    if not value_in(ROOT / "course.conf", "traces"):
        # The list then starts with all that lies in traces/, although nobody has called it public.
        for trace in set(ROOT.glob("traces/*")) - set(LAB_TRACES):
            if (path := trace.parent.resolve() / trace.name) in course.traces:
                course.traces.remove(path)
    write_lab(course, target)
    (target / "traces").rename(target / "course-traces")
    with (target / "course.conf").open("a") as settings:
        settings.write("traces = course-traces\n")
    if course.hidden_traces:
        note(f"The hidden traces are not installed. Grade with --settings {ROOT / 'course.conf'}")
    return course.traces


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
            public = add_course(draft) if (ROOT / "course.conf").exists() else []
            copy_public_files(LAB_FILES, draft, public)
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
        copy_public_files(LAB_FILES + DEVELOPERS_FILES, Path(folder), [])
        write_tar(Path(folder), archive.name.removesuffix(".tar.gz"), archive, compressed=True)


if __name__ == "__main__":
    os.umask(0o022)
    writing.current = writing.Destination("install")
    try:
        globals()[sys.argv[1]](*map(Path, sys.argv[2:]))
    except (LabError, OSError) as error:
        sys.exit(f"make: {error}")
