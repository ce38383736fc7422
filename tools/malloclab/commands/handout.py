"""Write the students' handout: a folder that builds on its own, and DIR.tar.gz.

It has the driver, the traces, the tools and an assignment's text. There are
two assignments:

  allocator  write an allocator. mm.c is a starter, and none of the lab's is there.
  policies   predict, measure and add a policy. mm.c is the lab's. The instructor's
             key is measured, in about a minute, and written beside it as DIR-key.md.

examples:
  mlab handout --settings course.example.conf -o malloclab-handout
  mlab handout --assignment policies -o policies-handout
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
from pathlib import Path

from .. import ROOT, LabError
from ..base import arguments
from ..base.archives import write_tar
from ..base.files import draft_beside
from ..base.text import note
from ..course import policies
from ..course.assignment import assignment_text, rules_page
from ..course.settings import Course, add_course_options, copy_parts, load_course, write_lab

STUDENT_COMMANDS = "checker compare explain gen record run shrink stats view".split()
STUDENT_PACKAGES = (
    "advice base bench checker compare csource diagnose heap running traces views".split()
)
STUDENT_PAGES = "advice building checker debugging driver explain measuring traces viewing".split()
STUDENT_FILES = (
    *("tools/mlab", "tools/gnuplot/*", "tools/pages/*", "tools/native/**/*.[ch]"),
    *("tools/malloclab/*.py", "tools/malloclab/commands/__init__.py"),
    *(f"tools/malloclab/{package}/**/*.py" for package in STUDENT_PACKAGES),
    *(f"tools/malloclab/commands/{command}.py" for command in STUDENT_COMMANDS),
    *(f"docs/{page}.md" for page in STUDENT_PAGES),
    *("docs/examples/*.c", ".devcontainer/*", ".gitattributes", ".gitignore"),
)
# Small examples, which are not scored. The one for `buddy` needs that allocator.
CLASSIC_TRACES = ("coalescing", "fits", "next-fit", "split")

# For each assignment: the file that becomes mm.c, and what else it needs.
ASSIGNMENTS = {
    "allocator": ("tools/course/starter.c", ("docs/tutorial.md",)),
    "policies": ("mm.c", ("docs/comparing.md",)),
}


def mend_links(page: Path) -> None:
    """Brings the page's pictures. A link to a page that is not handed out becomes plain words."""

    def spelled(link: re.Match[str]) -> str:
        return link[0] if (page.parent / link[2]).exists() else f"{link[1]} (in the lab's source)"

    text = re.sub(r"\[([^]]*)\]\(([\w./]+\.md)[^)]*\)", spelled, page.read_text("utf-8"))
    pictures = re.findall(r"\]\((images/[^)]+)", text)
    copy_parts([f"docs/{picture}" for picture in pictures], page.parents[1])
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


def check_key_replaceable(key: Path, old: Path) -> None:
    marker = old / ".handout"
    if key.exists() and not (marker.is_file() and key.stat().st_mtime <= marker.stat().st_mtime):
        raise LabError(f"{key} exists and may hold your own edits; remove it or choose another -o")


def configure(parser: argparse.ArgumentParser) -> None:
    add_course_options(parser)
    parser.add_argument(
        "--assignment", choices=ASSIGNMENTS, default="allocator", help="default: allocator"
    )
    parser.add_argument(
        "--text",
        metavar="FILE",
        type=Path,
        help="your own text, which becomes the README unchanged; the rules go to docs/rules.md",
    )
    arguments.add_output(parser, "DIR", "the folder to make")


def write_handout(course: Course, assignment: str, text: Path | None, folder: Path) -> None:
    allocator, more_files = ASSIGNMENTS[assignment]
    write_lab(course, folder, [*STUDENT_FILES, *more_files])
    copy_parts([f"traces/classic/{name}.rep" for name in CLASSIC_TRACES], folder)
    shutil.copyfile(ROOT / allocator, folder / "mm.c")
    for page in sorted(folder.glob("docs/*.md")):
        mend_links(page)
    if text or assignment == "policies":
        (folder / "docs/rules.md").write_text(rules_page(course), "utf-8")
    if text:
        (folder / f"README{text.suffix or '.md'}").write_bytes(text.read_bytes())
    else:
        readme = assignment_text(assignment, course, policies.FIELDS)
        (folder / "README.md").write_text(readme, "utf-8")


def run(args: argparse.Namespace) -> int:
    course = load_course(args.settings, args.traces)
    folder = args.output.resolve()
    tarball, key = (folder.with_name(folder.name + ending) for ending in (".tar.gz", "-key.md"))
    beside = [tarball, key] if args.assignment == "policies" else [tarball]
    check_replaceable(folder)
    if key in beside:
        check_key_replaceable(key, folder)
    with draft_beside(folder) as scratch:
        draft = scratch / "handout"
        write_handout(course, args.assignment, args.text, draft)
        write_tar(draft, folder.name, scratch / tarball.name, compressed=True)
        if key in beside:
            (scratch / key.name).write_text(policies.measured_key(course, draft), "utf-8")
        (draft / ".handout").write_bytes(b"\0".join(map(os.fsencode, files_under(draft))))
        if folder.exists():
            folder.rename(scratch / "earlier")
        draft.rename(folder)
        for file in beside:
            os.replace(scratch / file.name, file)
    note(f"wrote {args.output} and {' and '.join(file.name for file in beside)} beside it")
    return 0
