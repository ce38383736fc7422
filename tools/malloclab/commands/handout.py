"""Write the students' handout: a folder that builds on its own, and DIR.tar.gz.

It has the driver, the traces, the tools, a starter mm.c and the assignment's text, and none of
the lab's allocators.

example:
  mlab handout --settings course.example.conf -o malloclab-handout
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
from pathlib import Path
from string import Template

from .. import ROOT, LabError
from ..base import arguments
from ..base.archives import write_tar
from ..base.files import draft_beside
from ..base.text import note
from ..course.settings import Course, add_course_options, load_course, write_lab
from ..reports.gnuplot import byte_unit

STUDENT_COMMANDS = ("compare", "explain", "gen", "record", "run", "shrink", "stats", "view")
STUDENT_PACKAGES = ("base", "bench", "explain", "reports", "running", "traces")
STUDENT_PAGES = "advice building debugging driver explain measuring traces tutorial".split()
STUDENT_FILES = (
    *("tools/mlab", "tools/gnuplot/*", "tools/pages/*", "tools/native/**/*.[ch]"),
    *("tools/malloclab/*.py", "tools/malloclab/commands/__init__.py"),
    *(f"tools/malloclab/{package}/**/*.py" for package in STUDENT_PACKAGES),
    *(f"tools/malloclab/commands/{command}.py" for command in STUDENT_COMMANDS),
    *(f"docs/{page}.md" for page in STUDENT_PAGES),
    *("docs/images/explain.png", "docs/images/starter.png", ".devcontainer/*"),
)

SPEED_MEASURES = {
    "vs_libc": "speed over the system malloc's, as the geometric mean",
    "vs_floor": "speed over that of a bare bump pointer, as the geometric mean",
    "kops": "thousands of requests a second, as the geometric mean",
    "total_kops": "thousands of requests a second, over all traces together",
    "instructions": "instructions a request, as the geometric mean",
}


def rules_text(course: Course) -> str:
    settings = course.settings
    source = "`mem_sbrk` or `mem_map`" if settings["allow_mem_map"] else "`mem_sbrk`"
    rules = [
        (
            f"All memory comes from {source}: no calls to the system's `malloc`, `sbrk`, `mmap` and"
            " the like."
        ),
        "No new processes or threads, no constructors, and no calls to the driver's own functions.",
    ]
    if settings["max_static_bytes"] is not None:
        rules.append(
            f"At most {settings['max_static_bytes']} bytes of writable global and static variables."
        )
    return "\n".join(f"- {rule}" for rule in rules)


def assignment_text(course: Course) -> str:
    settings = course.settings
    unit, scale = byte_unit(4 * settings["heap_limit"])
    seconds = settings["time_limit"]
    return Template((ROOT / "tools/course/assignment.md").read_text("utf-8")).substitute(
        settings,
        title=re.sub(r"[\\`*_\[\]<>&]", r"\\\g<0>", settings["title"]),
        needs=", and Valgrind" if settings["speed_measure"] == "instructions" else "",
        heap_limit=f"{settings['heap_limit'] / scale:.10g} {unit}",
        time_limit=(
            f"A trace may take {seconds:g} seconds."
            if seconds
            else "Only an endless loop is stopped."
        ),
        rules=rules_text(course),
        max_score=f"{course.max_score:g}",
        utilization_zero=f"{100 * settings['utilization_zero']:g}%",
        utilization_full=f"{100 * settings['utilization_full']:g}%",
        speed_scale=(
            "Each doubling of the speed earns the same number of points."
            if settings["speed_scale"] == "log"
            else "The points for speed rise in a straight line, too."
        ),
        variants=(
            "Grading scores the mean over traces like these with other sizes"
            if settings["score_on_variants"]
            else "Grading may also run traces like these with other sizes"
        ),
        speed_measure=SPEED_MEASURES[settings["speed_measure"]],
    )


def drop_dead_links(page: Path) -> None:
    """A link to a page that is not handed out becomes plain words."""

    def spelled(link: re.Match[str]) -> str:
        return link[0] if (page.parent / link[2]).exists() else f"{link[1]} (in the lab's source)"

    text = re.sub(r"\[([^]]*)\]\((\w+\.md)[^)]*\)", spelled, page.read_text("utf-8"))
    page.write_text(text, "utf-8")


def files_under(folder: Path) -> set[Path]:
    return {path.relative_to(folder) for path in folder.rglob("*") if not path.is_dir()}


def check_replaceable(old: Path) -> None:
    """Only an earlier handout that nobody has worked in may be replaced."""
    if not old.exists() or (old.is_dir() and not any(old.iterdir())):
        return
    marker = old / ".handout"
    if marker.is_file():
        made = marker.stat().st_mtime
        listed = {Path(os.fsdecode(name)) for name in marker.read_bytes().split(b"\0")}
        present = {
            path
            for path in files_under(old)
            if path.parts[0] not in ("build", "mdriver", ".handout")
        }
        if present <= listed and all((old / path).stat().st_mtime <= made for path in present):
            return
    raise LabError(f"{old} exists and is not an untouched handout; remove it or choose another -o")


def configure(parser: argparse.ArgumentParser) -> None:
    add_course_options(parser)
    arguments.add_output(parser, "DIR", "the folder to make")


def run(args: argparse.Namespace) -> int:
    course = load_course(args.settings, args.traces)
    folder = args.output.resolve()
    tarball = folder.with_name(f"{folder.name}.tar.gz")
    check_replaceable(folder)
    with draft_beside(folder) as scratch:
        draft = scratch / "handout"
        write_lab(course, draft, STUDENT_FILES)
        for page in draft.glob("docs/*.md"):
            drop_dead_links(page)
        shutil.copyfile(ROOT / "tools/course/starter.c", draft / "mm.c")
        (draft / "README.md").write_text(assignment_text(course), "utf-8")
        write_tar(draft, folder.name, scratch / tarball.name, compressed=True)
        (draft / ".handout").write_bytes(b"\0".join(map(os.fsencode, files_under(draft))))
        if folder.exists():
            folder.rename(scratch / "earlier")
        draft.rename(folder)
        os.replace(scratch / tarball.name, tarball)
    note(f"wrote {args.output} and {tarball.name} beside it")
    return 0
