"""Benchmark an allocator beside glibc, mimalloc, jemalloc and tcmalloc.

Run it on an otherwise idle machine. docs/performance.md gives the method.

examples:
  mlab bench hybrid -t traces
  mlab bench tree,list --scaling holes
  mlab bench gnu --programs
"""

from __future__ import annotations

import argparse

from ..base import arguments
from ..base.text import visible
from ..bench.programs import bench_programs
from ..bench.scaling import WORKLOADS, bench_scaling
from ..bench.speed import bench_traces
from ..running.build import build_or_explain
from ..running.spec import expand_all


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "specs", metavar="SPEC", nargs="*", default=["hybrid"], help="default: hybrid"
    )
    arguments.add_traces(parser)
    parser.add_argument("--rounds", metavar="N", type=arguments.count, default=5, help="default: 5")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--scaling", choices=list(WORKLOADS), help="a request's cost as the heap grows"
    )
    instead.add_argument("--programs", action="store_true", help="whole programs on libmm.so")
    parser.add_argument("--max-blocks", metavar="N", type=arguments.count, help="for --scaling")


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    if args.scaling:
        print(bench_scaling(specs, args.scaling, args.max_blocks))
        return 0
    for spec in specs:
        if args.programs:
            text = bench_programs(build_or_explain(spec, "libmm.so"), args.rounds)
        else:
            text = bench_traces(build_or_explain(spec), args.traces, args.rounds)
        print(f"Allocator: {visible(spec.label)}\n{text}\n")
    return 0
