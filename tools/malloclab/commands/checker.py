"""Say which kinds of damage your heap checker catches.

It builds correct heaps with your allocator, adds one error to each, and calls your mm_checkheap
or mm_check. For each error that your checker misses, it shows the rule and the heap. The exit
status is 0 if the checker caught every kind, and 1 if it did not or the allocator is broken.

example:
  mlab checker mm.c -o checker.html
"""

from __future__ import annotations

import argparse
import json

from ..base import writing
from ..base.files import write_file
from ..base.text import note
from ..running.spec import single


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    writing.add_output(parser, writing.PAGE, "write a page with the heaps drawn", required=False)


def run(args: argparse.Namespace) -> int:
    # These are many modules, which no other command should wait for.
    from ..checker.marking import mark_checker
    from ..checker.report import as_json, as_page, as_text

    spec = single(args.spec)
    mark, label = mark_checker(spec), spec.label
    print(json.dumps(as_json(label, mark), indent=1) if args.json else as_text(label, mark))
    if args.output:
        write_file(args.output, as_page(label, mark))
        note(f"wrote {args.output}")
    return 0 if mark.is_full and not mark.bug else 1
