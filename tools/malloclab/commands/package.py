"""Write the autograder for Gradescope (a zip) or Autolab (two files in a folder).

Either grades a submission as `mlab grade` does, without the secret variants.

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
from ..base.archives import write_tar, write_zip
from ..base.files import draft_beside, new_files_in
from ..base.text import note
from ..course.settings import add_course_options, load_course, write_lab

GRADER_FILES = ("tools/malloclab/**/*.py", "tools/native/no_allocator.c")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("service", choices=("gradescope", "autolab"))
    add_course_options(parser)
    arguments.add_output(parser, "PATH", "the zip, or the folder for Autolab's files")


def run(args: argparse.Namespace) -> int:
    course = load_course(args.settings, args.traces)
    output: Path = args.output
    if args.service == "gradescope" and output.is_dir():
        raise LabError(f"{output} is a folder; name the zip, such as {output / 'autograder.zip'}")
    with draft_beside(output.absolute()) as scratch:
        source = scratch / "source"
        write_lab(course, source / "lab", GRADER_FILES)
        if args.service == "gradescope":
            for script in ("setup.sh", "run_autograder"):
                shutil.copyfile(ROOT / "tools/course" / script, source / script)
                (source / script).chmod(0o755)
            write_zip(source, scratch / "zip")
            os.replace(scratch / "zip", output)
        else:
            with new_files_in(output) as draft:
                write_tar(source / "lab", "lab", draft / "autograde.tar", compressed=False)
                shutil.copyfile(
                    ROOT / "tools/course/autograde-Makefile", draft / "autograde-Makefile"
                )
    note(f"wrote {output}")
    return 0
