"""Say which kinds of damage your heap checker catches.

It builds sound heaps with your allocator, spoils one thing in each, and calls your mm_checkheap
or mm_check. For each miss it shows the rule that was broken, and the heap. The exit status is 0
if the checker caught every kind, and 1 if not.

example:
  mlab checker mm.c -o checker.html
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from ..base.files import refuse_to_overwrite, write_file
from ..base.text import note
from ..running.machine import require_linux
from ..running.spec import single
from .explain import fix_addresses


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a name, a C file or a folder, with knobs")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "-o",
        dest="output",
        metavar="FILE.html",
        type=Path,
        help="write a page with the heaps drawn",
    )


def run(args: argparse.Namespace) -> int:
    # These are many modules, which no other command should wait for.
    from ..checker.marking import mark_checker
    from ..checker.report import as_json, as_page, as_text

    require_linux("mlab checker")
    spec = single(args.spec)
    if args.output:
        refuse_to_overwrite(args.output, Path(spec.allocator))
    fix_addresses()
    mark = mark_checker(spec)
    label = spec.label
    print(json.dumps(as_json(label, mark), indent=1) if args.json else as_text(label, mark))
    if args.output:
        write_file(args.output, as_page(label, mark))
        note(f"wrote {args.output}")
    return 0 if mark.is_full else 1
