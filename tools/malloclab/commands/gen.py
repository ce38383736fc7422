"""Write a synthetic trace. The same command always gives the same bytes.

`against` searches for a short trace on which the loser has a far lower utilization than the winner.
With no winner, it searches for a low utilization. It takes a few seconds. If you press Ctrl-C,
it writes the best trace so far.

examples:
  mlab gen powerlaw --ops 50000 --seed 7 --max-size 64K --realloc 0.1 -o mine.rep
  mlab gen against --loser mm.c --ops 200 -o hard.rep
"""

from __future__ import annotations

import argparse
import dataclasses
import shlex
from collections.abc import Callable, Sequence
from typing import Any

from .. import LabError
from ..base import arguments, writing
from ..base.files import new_file
from ..base.text import note, percent, status, table
from ..running.driver import describe_error
from ..running.spec import Spec, single
from ..traces.against import InvalidAllocator, judged, search
from ..traces.patterns import PATTERNS, generate
from ..traces.trace import Request, write_trace, writing_trace
from ..traces.workload import Shape

# What mdriver reads at most.
OPS_MAX = 50_000_000
SLOW_OPS = 200_000

# `against` finds its own lifetimes, and the sizes' range depends on the allocators.
AGAINST = "against"
AGAINST_OPS, AGAINST_OPS_MAX = 200, 1000
AGAINST_SIZE_MAX = 1 << 30
NOT_FOR_AGAINST = ("lifetime", "alpha", "calloc", "aligned")

# The options that set the fields of a Shape.
SHAPE_OPTIONS: dict[str, tuple[str, Callable[[str], object], str]] = {
    "ops": ("N", arguments.count, f"requests, frees too (default: 10000; against: {AGAINST_OPS})"),
    "seed": ("S", int, "seed of the random choices (default: 1)"),
    "min-size": ("SIZE", arguments.size, "smallest request, in bytes"),
    "max-size": ("SIZE", arguments.size, "largest request, such as 64K"),
    "sizes": ("A,B,...", arguments.sizes, "use only these sizes"),
    "lifetime": ("N", arguments.count, "a block's life in allocations: a mean, or one phase"),
    "alpha": ("A", arguments.positive, "powerlaw's exponent (default: 1)"),
    "realloc": ("SHARE", arguments.share, "share of the allocations that are realloc, from 0 to 1"),
    "calloc": ("SHARE", arguments.share, "the same for calloc"),
    "aligned": ("SHARE", arguments.share, "the same for aligned_alloc"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    rows = [("pattern", "sizes", "lifetime", "")] + [
        (name, f"{p.min_size}-{p.max_size}", str(p.lifetime), play.__doc__ or "")
        for name, (play, p) in PATTERNS.items()
    ]
    rows.append((AGAINST, "", "", "a search for requests on which the --loser does badly"))
    parser.epilog = f"{table(rows, left=(0, 3))}\n\n{parser.epilog}"
    add = parser.add_argument
    add("pattern", metavar="PATTERN", choices=[*PATTERNS, AGAINST], help="one of those below")
    writing.add_output(parser, writing.TRACE, "the trace; - for standard output")
    add("--loser", metavar="SPEC", help="for `against`: the allocator that should do badly")
    add("--winner", metavar="SPEC", help="for `against`: the allocator that should do well")
    for name, (metavar, kind, about) in SHAPE_OPTIONS.items():
        add(f"--{name}", metavar=metavar, type=kind, help=about)
    add(
        "--weight",
        type=int,
        choices=range(4),
        default=1,
        help="what the trace is scored on: 0 nothing, 1 both (default), 2 space, 3 speed",
    )
    add("--no-comments", action="store_true", help="write no comments, for older drivers")


def shape_of(name: str, given: dict[str, Any]) -> Shape:
    usual = Shape(1, AGAINST_SIZE_MAX, 1, AGAINST_OPS) if name == AGAINST else PATTERNS[name][1]
    shape = dataclasses.replace(usual, **given)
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
    text = ",".join(map(str, value)) if isinstance(value, list) else shlex.quote(str(value))
    return f"--{option.replace('_', '-')} {text}"


def command_line(args: argparse.Namespace, shape: Shape, given: dict[str, Any]) -> str:
    """Without -o, so that the bytes do not depend on where they go."""
    contestants = {name: getattr(args, name) for name in ("loser", "winner") if getattr(args, name)}
    options: dict[str, object] = {**contestants, "ops": shape.ops, "seed": shape.seed, **given}
    if args.weight != 1:
        options["weight"] = args.weight
    return " ".join(["mlab gen", args.pattern, *(spell(*item) for item in options.items())])


def contestants_in(args: argparse.Namespace, shape: Shape, given: dict[str, Any]) -> list[Spec]:
    if not args.loser:
        raise LabError("`against` needs --loser, as in: mlab gen against --loser mm.c -o t.rep")
    for name in NOT_FOR_AGAINST:
        if name in given:
            raise LabError(f"`against` takes no --{name}")
    if shape.ops > AGAINST_OPS_MAX:
        raise LabError(f"`against` takes an --ops of {AGAINST_OPS_MAX} at most")
    if max(shape.sizes or [shape.max_size]) > AGAINST_SIZE_MAX:
        raise LabError("`against` takes sizes of 1G at most")
    return [single(text) for text in (args.loser, args.winner) if text]


def write_requests(args: argparse.Namespace, requests: Sequence[Request], *comments: str) -> None:
    with new_file(args.output) as out:
        write_trace(out, requests, args.weight, () if args.no_comments else comments)


def report_broken(args: argparse.Namespace, broken: InvalidAllocator, command: str) -> None:
    label, error = broken.spec.label, broken.error
    write_requests(args, broken.requests, command, f"{error['kind']} with {label}")
    note(f"{label} is broken, so the search stopped.")
    note(describe_error({"name": str(args.output), "error": {**error, "line": None}}))
    note(f"wrote {args.output}: a trace on which it fails")
    note(f"To find the cause: {shlex.join(['mlab', 'explain', label, '-f', str(args.output)])}")


def run_against(args: argparse.Namespace, shape: Shape, given: dict[str, Any]) -> int:
    specs, command = contestants_in(args, shape, given), command_line(args, shape, given)
    labels = [spec.label for spec in specs]
    if shape.sizes:
        shape.min_size, shape.max_size = min(shape.sizes), max(shape.sizes)
    try:
        requests, stopped = search(specs, shape, "max_size" in given or "sizes" in given)
        utilizations = [judged(spec, requests)["utilization"] for spec in specs if requests]
    except InvalidAllocator as broken:
        report_broken(args, broken, command)
        return 1
    loser, winner, *_ = [*utilizations, 1, 1]
    if loser >= winner:
        other = labels[1] if args.winner else "100%"
        note(f"found no trace on which the utilization of {labels[0]} is below that of {other}")
        return 1
    results = (f"{percent(u)} with {label}" for u, label in zip(utilizations, labels))
    summary = f"utilization {' and '.join(results)}"
    write_requests(args, requests, command, summary)
    early = " (stopped early)" if stopped else ""
    note(f"wrote {args.output}: {len(requests)} requests{early}; {summary}")
    view = ["mlab", "view", *labels, "-f", str(args.output), "-o", "heap.html"]
    note(f"To see why: {shlex.join(view)}")
    return 0


def run(args: argparse.Namespace) -> int:
    names = [field.name for field in dataclasses.fields(Shape)]
    given = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    shape = shape_of(args.pattern, given)
    if args.pattern == AGAINST:
        return run_against(args, shape, given)
    if args.loser or args.winner:
        raise LabError("--loser and --winner belong to the pattern `against`")

    about = [command_line(args, shape, given), PATTERNS[args.pattern][0].__doc__ or ""]
    if shape.ops >= SLOW_OPS:
        status(f"writing {shape.ops} requests")
    comments = [] if args.no_comments else about
    with new_file(args.output) as out, writing_trace(out, args.weight, comments) as writer:
        generate(args.pattern, shape, writer)
    return 0
