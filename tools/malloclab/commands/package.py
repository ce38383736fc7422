"""Write the autograder for Gradescope (a zip) or Autolab (two files in a folder).

Either grades a submission as `mlab grade` does, and answers before the service's limits on time and
memory would end the job. If you raise those on the service, say so with --time and --memory.
A secret is needed, and goes into the package, only if the settings say score_on_variants.

examples:
  mlab package gradescope --settings course.example.conf -o autograder.zip
  mlab package autolab --settings course.example.conf -o autolab
"""

from __future__ import annotations

import argparse
import os
import shutil
from pathlib import Path

from .. import ROOT, LabError
from ..base import arguments
from ..base.archives import write_tar
from ..base.files import draft_beside
from ..base.text import note
from ..base.writing import FOLDER, OutputKind, add_output, new_files_in
from ..course.services import HIDDEN_FOLDER, SEED_FILE, SERVICES, autolab_line
from ..course.settings import TOOL_FILES, Course, copy_hidden, load_course, write_lab
from ..course.variants import add_seed_options, read_seed
from ..running.sources import USUAL_NAMES

GRADER_FILES = (*TOOL_FILES, "tools/course/confine.c", "tools/course/find-python.sh")
OUTPUTS = {"gradescope": OutputKind("a zip", (".zip",)), "autolab": FOLDER}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", choices=tuple(SERVICES))
    arguments.add_traces(parser)
    add_output(parser, lambda args: OUTPUTS[args.service], "the zip, or for Autolab a folder")
    usual = ", ".join(f"{each.seconds} on {name}" for name, each in SERVICES.items())
    about = f"the service's time limit for a job (default: {usual})"
    parser.add_argument("--time", metavar="SECONDS", type=arguments.count, help=about)
    usual = ", ".join(f"{each.memory >> 20}M on {name}" for name, each in SERVICES.items())
    about = f"the service's memory limit for a job (default: {usual})"
    parser.add_argument("--memory", metavar="SIZE", type=arguments.size, help=about)
    add_seed_options(parser)


def write_script(name: str, folder: Path, **values: object) -> None:
    """From tools/course/, with a value in place of each @NAME@."""
    text = (ROOT / "tools/course" / name).read_text("utf-8")
    for key, value in values.items():
        text = text.replace(f"@{key}@", str(value))
    (folder / name).write_text(text, "utf-8")
    (folder / name).chmod(0o755 if text.startswith("#!") else 0o644)


def write_grader(course: Course, seed: str | None, lab: Path) -> None:
    write_lab(course, lab, [*GRADER_FILES, "mm.c"] if course.is_policies else GRADER_FILES)
    write_script("grade-in-shell.sh", lab / "tools/course", NAMES=" ".join(USUAL_NAMES))
    if seed is not None:
        (lab / SEED_FILE).write_bytes(os.fsencode(seed))
    if course.hidden_traces:
        copy_hidden(course.hidden_traces, lab / HIDDEN_FOLDER)
    (lab / "no-score.json").write_text(autolab_line(course, None, []), "utf-8")


def run(args: argparse.Namespace) -> int:
    course = load_course(args.settings, args.traces)
    seed = read_seed(args, course)
    if seed is not None and not course.settings["score_on_variants"]:
        raise LabError("a package runs variants only if the settings say score_on_variants = yes")
    output, service = args.output, SERVICES[args.service]
    limits = {"SECONDS": args.time or service.seconds, "BYTES": args.memory or service.memory}

    with draft_beside(output.resolve()) as scratch:
        source = scratch / "source"
        write_grader(course, seed, source / "lab")
        if args.service == "gradescope":
            for script in ("setup.sh", "run_autograder"):
                write_script(script, source, **limits)
            os.replace(shutil.make_archive(str(scratch / "zip"), "zip", source), output.resolve())
        else:
            with new_files_in(output) as draft:
                write_tar(source / "lab", "lab", draft / "autograde.tar", compressed=False)
                write_script("autograde-Makefile", draft, **limits)
    note(f"wrote {output}, for {limits['SECONDS']} seconds and {limits['BYTES'] >> 20} MiB a job")
    if course.settings["late_points_per_day"]:
        note("it takes no points off for late work; the service has its own settings for that")
    if args.service == "autolab":
        needs_python = seed is not None or course.weight("checker") or course.is_policies
        loss = "no score with these settings" if needs_python else "no findings from `mlab explain`"
        note(f"on an image without Python 3.9, such as Autolab's stock one, it gives {loss}")
    return 0
