"""What the tests of grading share: a small course, allocators to hand in, and machines."""

import json
import os
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

from lab import GALLERY, ROOT, gallery_with, mlab, read_csv
from malloclab.course.downloads import Download, Handin
from malloclab.course.marks import marks_of
from malloclab.course.sandbox import confine_program, failure_of
from malloclab.course.submissions import Submission

# Without speed, a score can be compared exactly.
SETTINGS = (
    'title = "Lab <b> #4"\nalignment = 8\nheap_limit = 1G\ntraces = suite\n'
    "utilization_weight = 50\nspeed_weight = 0\nautolab_problem = Heap\n"
)
NO_EXPLAIN = "explain_feedback = no\n"
TRACE = "a 0 100\na 1 300\nf 0\na 2 40\nr 1 500\n"

SOUND = GALLERY.read_text()
SOUND_SCORE = 50 * 540 / (16 + 128 + 320 + 528)
CRASHING = gallery_with("*(volatile int *)0 = 1;")
WITH_FOOTER_CHECK = (ROOT / "tests/checker/explicit.c").read_text() + (
    "bool mm_checkheap(int line) { for (char *b = first; size_of(b) > 0; b = after(b))"
    " if (*header(b) != *footer(b)) return false; return true; }"
)

# It waits to be stopped, so no test depends on how soon the grader looks.
ASLEEP = "for (;;) pause();"

# Each goes wrong on this trace alone. The glutton takes 900 MiB, and no long time over one request.
SECOND_TRACE = "0\n30\n30\n233310\n" + "".join(f"a {block} 7777\n" for block in range(30))
SLEEPER = gallery_with(f"if (request == 7777) {ASLEEP}")
GLUTTON = gallery_with(
    f"if (request == 7777) {{ if (mem_heapsize() > 860 << 20) {ASLEEP}"
    " return memset(mem_sbrk(30 << 20), 1, 30 << 20); }"
)

FORGED = json.dumps(
    {"format": 1, "rule_breaches": [], "traces": [], "summary": {"valid": True, "score": 50}}
)


def write_course(write, more=NO_EXPLAIN):
    write(TRACE, "suite/one.rep")
    return write(SETTINGS + more, "course.conf")


def marks_for(students, grades):
    handins = [Handin([student], Submission("", {})) for student in students]
    return marks_of(Download("plain", handins, 0), grades)


def grades_in(folder):
    return {row["name"]: row for row in read_csv(folder / "grades.csv")}


def grade(folder, *options, **how):
    """Grades folder/class by folder/course.conf. Each row's `feedback` is that file's text."""
    places = (folder / "class", "--settings", folder / "course.conf", "-o", folder / "out")
    done = mlab("grade", *places, *options, **how)
    grades = grades_in(folder / "out")
    for row in grades.values():
        row["feedback"] = (folder / "out" / row["feedback"]).read_text("utf-8-sig")
    return grades, done.stderr


def with_broken_bwrap(write):
    """The environment of a machine that refuses bubblewrap."""
    script = "#!/bin/sh\necho 'bwrap: setting up uid map: Permission denied' >&2\nexit 1\n"
    bwrap = write(script, "bin/bwrap")
    bwrap.chmod(0o755)
    return {**os.environ, "PATH": f"{bwrap.parent}:{os.environ['PATH']}"}


def has_landlock():
    return not failure_of([confine_program(), "-r/", "--", "true"])


@contextmanager
def public_folder():
    """Other users cannot enter pytest's own."""
    with tempfile.TemporaryDirectory(prefix="malloclab-tests-", dir="/tmp") as name:
        Path(name).chmod(0o755)
        yield Path(name)


def image_without(folder, *prefixes):
    """A PATH with the system's programs but those. Its cc does not optimize, which is quicker."""
    programs = folder / "image/bin"
    programs.mkdir(parents=True)
    for program in Path("/usr/bin").iterdir():
        if not program.name.startswith(prefixes) and program.name != "cc":
            (programs / program.name).symlink_to(program)
    (programs / "cc").write_text(f'#!/bin/sh\nexec {shutil.which("cc")} "$@" -O0\n')
    (programs / "cc").chmod(0o755)
    return str(programs)
