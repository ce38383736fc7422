"""Write questions about one allocator that its author can answer in ten minutes.

It writes questions.html and answers.html, to print. Every answer comes from running the
allocator, and the same seed gives the same sheets. For one of the lab's allocators they make
practice or exam sheets. The exit status is 1 if the allocator is broken.

example:
  mlab quiz mm.c --seed 7 -o quiz
"""

from __future__ import annotations

import argparse

from ..base import writing
from ..base.files import write_file
from ..base.text import note, visible
from ..running.spec import single


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.add_argument(
        "--seed", metavar="S", default="1", help="any word or number, such as a student's id"
    )
    writing.add_output(parser, writing.FOLDER, "the folder for the two sheets")


def run(args: argparse.Namespace) -> int:
    # These are many modules, which no other command should wait for.
    from ..quiz.sheets import make_quiz
    from ..quiz.subject import AllocatorFails

    spec = single(args.spec)
    try:
        with writing.new_files_in(args.output) as draft:
            for name, text in make_quiz(spec, visible(args.seed)).items():
                write_file(draft / name, text)
    except AllocatorFails as broken:
        note(f"{spec.label} {broken}, so it gets no quiz; `mlab explain` says why")
        return 1
    note(f"wrote {args.output}/questions.html and answers.html")
    return 0
