"""Write a synthetic trace. The same command always gives the same bytes.

example:
  mlab gen powerlaw --ops 50000 --seed 7 --max-size 64K --realloc 0.1 -o mine.rep
"""

from __future__ import annotations

import argparse
import dataclasses

from .. import LabError
from ..base import arguments
from ..base.files import new_file
from ..base.text import note, table
from ..traces.patterns import PATTERNS, generate
from ..traces.trace import writing_trace
from ..traces.workload import Shape

# What mdriver reads at most.
OPS_MAX = 50_000_000
SLOW_OPS = 2_000_000


def configure(parser: argparse.ArgumentParser) -> None:
    rows = [("pattern", "sizes", "lifetime", "")] + [
        (name, f"{p.min_size}-{p.max_size}", str(p.lifetime), p.play.__doc__ or "")
        for name, p in PATTERNS.items()
    ]
    parser.epilog = f"{table(rows, left=(0, 3))}\n\n{parser.epilog}"
    add = parser.add_argument
    add("pattern", metavar="PATTERN", choices=list(PATTERNS), help="one of those below")
    arguments.add_output(parser, "FILE", "the trace; - for standard output")
    add(
        "--ops", metavar="N", type=arguments.count, help="requests, frees included (default: 10000)"
    )
    add("--seed", metavar="S", type=int, help="default: 1")
    add("--min-size", metavar="SIZE", type=arguments.size)
    add("--max-size", metavar="SIZE", type=arguments.size)
    add("--sizes", metavar="A,B,...", type=arguments.sizes, help="only these sizes")
    add(
        "--lifetime",
        metavar="N",
        type=arguments.count,
        help="allocations that a block lives for: the mean, or the length of a phase",
    )
    add("--alpha", metavar="A", type=arguments.positive, help="powerlaw's exponent (default: 1)")
    for kind in ("realloc", "calloc", "aligned"):
        add(
            f"--{kind}",
            metavar="SHARE",
            type=arguments.share,
            help="of the requests that are not frees",
        )
    add(
        "--weight",
        type=int,
        choices=range(4),
        default=1,
        help="0 unscored, 1 both, 2 space, 3 speed",
    )
    add("--no-comments", action="store_true", help="for course drivers that cannot read them")


def shape_of(name: str, given: dict[str, object]) -> Shape:
    pattern = PATTERNS[name]
    shape = Shape(pattern.min_size, pattern.max_size, pattern.lifetime)
    vars(shape).update(given)
    if "max_size" not in given:
        shape.max_size = max(shape.max_size, shape.min_size)
    if "min_size" not in given:
        shape.min_size = min(shape.min_size, shape.max_size)

    if shape.min_size > shape.max_size:
        raise LabError(f"--min-size {shape.min_size} is above --max-size {shape.max_size}")
    if shape.sizes and given.keys() & {"min_size", "max_size"}:
        raise LabError("give --sizes or a range of sizes, not both")
    if shape.realloc + shape.calloc + shape.aligned > 1 + 1e-9:
        raise LabError("the shares of --realloc, --calloc and --aligned add up to more than 1")
    if not 2 <= shape.ops <= OPS_MAX:
        raise LabError(f"--ops must be from 2 to {OPS_MAX}, the most that mdriver reads")
    shape.lifetime = min(shape.lifetime, OPS_MAX)
    return shape


def spell(option: str, value: object) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    return f"--{option.replace('_', '-')} {text}"


def run(args: argparse.Namespace) -> int:
    names = [field.name for field in dataclasses.fields(Shape)]
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    shape = shape_of(args.pattern, given)

    # Without -o, so that the bytes do not depend on where they go.
    options = {"ops": shape.ops, "seed": shape.seed, **given}
    if args.weight != 1:
        options["weight"] = args.weight
    command = " ".join(["mlab gen", args.pattern, *(spell(*item) for item in options.items())])
    comments = [] if args.no_comments else [command, PATTERNS[args.pattern].play.__doc__ or ""]

    if shape.ops >= SLOW_OPS:
        note(f"writing {shape.ops} requests")
    with new_file(args.output) as out, writing_trace(out, args.weight, comments) as writer:
        generate(args.pattern, shape, writer)
    return 0
