"""Write the students' handout: a folder that builds on its own, and DIR.tar.gz.

It has the driver, the traces, the tools and an assignment's text. Its mm.c must
pass with your settings. There are two assignments:

  allocator  write an allocator. mm.c is a starter, and none of the lab's is there.
             The figures for its milestones are measured with your settings.
  policies   predict, measure and add a policy. mm.c is the lab's. The instructor's
             key is measured, and written beside it as DIR-key.md.

examples:
  mlab handout --settings course.example.conf -o malloclab-handout
  mlab handout --assignment policies -o policies-handout
"""

from __future__ import annotations

import argparse
import os
import re
import shutil
from modulefinder import ModuleFinder
from pathlib import Path

from .. import ROOT, LabError
from ..base import arguments, writing
from ..base.archives import write_tar
from ..base.text import note
from ..course.assignments import key, route
from ..course.assignments.texts import filled
from ..course.runs import quick_speed, require_passing, run_all
from ..course.settings import Course, copy_parts, load_course, write_lab
from ..running.spec import single

STUDENT_COMMANDS = ["compare", "explain", "gen", "record", "run", "shrink", "stats", "view"]
STUDENT_PAGES = ["debugging", "driver"]
STUDENT_FILES = (
    *("tools/mlab", "tools/gnuplot/*", "tools/pages/*", "tools/native/**/*.[ch]"),
    *("docs/examples/*.c", ".devcontainer/*", ".gitattributes", ".gitignore"),
)
# Those among them that only other commands use.
LEFT_OUT = ("tools/native/scaling.c", "tools/pages/class.css", "tools/pages/quiz.css")


def python_files(commands: list[str]) -> list[str]:
    """These commands, and all of our modules that they import."""
    finder = ModuleFinder([str(ROOT / "tools")])
    for module in ("cli", *(f"commands.{command}" for command in commands)):
        finder.import_hook(f"malloclab.{module}")
    paths = (getattr(module, "__file__") for module in finder.modules.values())
    return [os.path.relpath(path, ROOT) for path in paths if path]


def fix_links(page: Path) -> None:
    """Brings the page's pictures. A link to a page that is not handed out becomes plain words."""

    def rewritten(link: re.Match[str]) -> str:
        if (page.parent / link[2]).exists():
            return link[0]
        return f"{link[1]} in the lab's source" if link[1].endswith(".md") else link[1]

    text = re.sub(r"\[([^][]*)\]\(([\w./]+\.md)[^)]*\)", rewritten, page.read_text("utf-8"))
    pictures = re.findall(r"\]\((images/[^)]+)", text)
    copy_parts([f"docs/{picture}" for picture in pictures], page.parents[1])
    page.write_text(text, "utf-8")


def require_none_hidden(course: Course, folder: Path) -> None:
    """A hidden trace is known by its contents, whatever its name is."""
    hidden = {trace.read_bytes(): trace for trace in course.hidden_traces}
    for path in filter(Path.is_file, folder.rglob("*")):
        if twin := hidden.get(path.read_bytes()):
            name = path.relative_to(folder)
            raise LabError(f"the hidden trace {twin} is the same as {name}, which students get")


def require_untouched(folder: Path, beside: list[str]) -> None:
    """A handout gets published, so a person's files must not stay in it, even under new names."""
    written, marker = writing.WrittenFiles(folder), folder / ".handout"
    if marker.is_file() and not written.digests:  # the first release kept only names and a time
        names = os.fsdecode(marker.read_bytes()).split("\0") + [marker.name]
        names += beside if "docs/comparing.md" in names else beside[:1]
        made, names = marker.stat().st_mtime, [one for one in names if written.path(one).exists()]
        written.adopt(name for name in names if written.path(name).stat().st_mtime <= made)
    inside = sorted(str(one.relative_to(folder)) for one in folder.rglob("*") if not one.is_dir())
    names = [x for x in inside if x.split("/")[0] not in ("build", "mdriver", written.record.name)]
    names += [name for name in beside if os.path.lexists(written.path(name))]
    if theirs := [written.path(name) for name in names if not written.is_ours(name)]:
        raise LabError(f"{writing.listed(theirs)} may be your work; move it or choose another -o")


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_traces(parser)
    add = parser.add_argument
    add("--assignment", choices=("allocator", "policies"), help="default: as the settings say")
    add("--text", metavar="FILE", type=Path, help="your own README; our rules go to docs/rules.md")
    writing.add_output(parser, writing.FOLDER, "the folder to make")


def copy_files(course: Course, folder: Path) -> None:
    commands = STUDENT_COMMANDS if course.is_policies else [*STUDENT_COMMANDS, "checker"]
    pages = [*STUDENT_PAGES, "comparing" if course.is_policies else "tutorial"]
    if course.weight("checker") and "checker" in commands:
        pages.append("checker")
    more_files = [*python_files(commands), *(f"docs/{page}.md" for page in pages)]
    write_lab(course, folder, [*STUDENT_FILES, *more_files])
    copy_parts(["traces/classic/split.rep", "traces/classic/fits.rep"], folder)  # for the manual
    shutil.copytree(ROOT / "tools/course/handout", folder / ".vscode")
    for name in LEFT_OUT:
        (folder / name).unlink(missing_ok=True)
    for name, place in key.TRACES.items() if course.is_policies else ():
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / f"traces/{name}.rep", folder / place)
    for page in sorted(folder.glob("docs/*.md")):
        fix_links(page)
    require_none_hidden(course, folder)


def write_handout(course: Course, text: Path | None, folder: Path) -> None:
    allocator = ROOT / ("mm.c" if course.is_policies else "tools/course/starter.c")
    copy_files(course, folder)
    shutil.copyfile(allocator, folder / "mm.c")
    if text or course.is_policies:
        (folder / "docs/rules.md").write_text(filled("rules-page", course, {}), "utf-8")
    if text:
        (folder / f"README{text.suffix or '.md'}").write_bytes(text.read_bytes())

    has_route = not (text or course.is_policies)
    options = quick_speed(course) if has_route else ["-c"]
    (starter,) = run_all(course, [single(str(allocator))], course.traces, *options)
    require_passing(starter, "the handout's mm.c")
    if not text:
        fields = route.write_route(course, starter, folder) if has_route else {}
        readme = filled(course.settings["assignment"], course, fields)
        (folder / "README.md").write_text(readme, "utf-8")


def run(args: argparse.Namespace) -> int:
    course, name = load_course(args.settings, args.traces), args.output.resolve().name
    course.settings["assignment"] = args.assignment or course.settings["assignment"]
    tarball, answers = f"{name}.tar.gz", f"{name}-key.md"
    beside = [tarball, answers] if course.is_policies else [tarball]
    require_untouched(args.output, [f"../{file}" for file in beside])
    with writing.new_files_in(args.output) as draft:
        write_handout(course, args.text, draft)
        write_tar(draft, name, draft.parent / tarball, compressed=True)
        if course.is_policies:
            (draft.parent / answers).write_text(key.measured_key(course), "utf-8")
    note(f"wrote {args.output}, and beside it {' and '.join(beside)}")
    return 0
