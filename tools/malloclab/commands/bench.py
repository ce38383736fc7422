"""Benchmark allocators against glibc, mimalloc, jemalloc and tcmalloc.

It prints each allocator's speed divided by theirs, and then the memory that each uses. Run it on an
otherwise idle machine. docs/performance.md gives the method.

examples:
  mlab bench hybrid -t traces
  mlab bench --only speed --touch
  mlab bench tree,list --scaling holes
  mlab bench gnu --programs
"""

from __future__ import annotations

import argparse

from .. import LabError
from ..base import arguments
from ..base.text import visible
from ..bench.memory import bench_memory
from ..bench.peers import installed_peers
from ..bench.programs import bench_programs
from ..bench.scaling import WORKLOADS, bench_scaling
from ..bench.speed import bench_speed
from ..running.build import build_or_explain
from ..running.machine import require_linux
from ..running.repeated import require_traces
from ..running.spec import expand_all, traces_for

DEFAULT_SPECS = ["hybrid", "hybrid:GOAL=speed"]


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("specs", metavar="SPEC", nargs="*", help=f"default: {' '.join(DEFAULT_SPECS)}")
    arguments.add_traces(parser)
    add("--rounds", metavar="N", type=arguments.count, default=5, help="runs to make (default: 5)")
    add("--touch", action="store_true", help="time with every payload written and read")
    add("--no-large", action="store_true", help="skip the memory test on heaps of 50 MB and more")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--only", choices=("speed", "memory"), help="measure just one of the two")
    instead("--scaling", choices=list(WORKLOADS), help="show a request's cost as the heap grows")
    instead("--programs", action="store_true", help="time whole programs that use libmm.so")
    add("--max-blocks", metavar="N", type=arguments.count, help="the largest heap for --scaling")


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs or DEFAULT_SPECS)
    if args.touch and (args.scaling or args.programs or args.only == "memory"):
        raise LabError("--touch changes how traces are timed, and this benchmark times none")
    if args.scaling:
        print(bench_scaling(specs, args.scaling, args.max_blocks))
    elif args.programs:
        require_linux("--programs")
        for spec in specs:
            text = bench_programs(build_or_explain(spec, "libmm.so"), args.rounds)
            print(f"Allocator: {visible(spec.label)}\n{text}\n")
    else:
        traces = traces_for(specs, args.traces)
        require_traces(traces)
        peers = installed_peers()
        if args.only != "memory":
            print(bench_speed(specs, peers, traces, args.rounds, args.touch) + "\n", flush=True)
        if args.only != "speed":
            print(bench_memory(specs, peers, traces, not args.no_large))
    return 0
