"""Write a page that plays a trace on the heap, for one allocator or several side by side.

For a trace of up to 100 requests, it also shows the heap word by word beside your source.
The page is a single file and uses no network. Options after -- go to mdriver, such as -D.

example:
  mlab view explicit:FIT=first,best -f traces/powerlaw.rep -o heap.html
"""

from __future__ import annotations

import argparse
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import new_file, refuse_to_overwrite
from ..base.text import note, progress, visible, visible_lines
from ..reports.pages import data_script, page, part, scripts
from ..running.build import build_or_explain
from ..running.driver import Json
from ..running.spec import Spec, expand_all, traces_for
from ..running.timeline import Replay, Step, replay
from ..traces.trace import read_trace

PANES_MAX = 4
SHORT_TRACE = 100
NEVER = -1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", metavar="SPEC", nargs="+", help="names, C files or folders")
    parser.add_argument(
        "-f", dest="trace", metavar="TRACE", type=Path, help="default: a folder's first trace"
    )
    arguments.add_output(parser, "FILE.html", "the page")
    parser.set_defaults(takes_rest=True)


def request_columns(steps: list[Step]) -> Json:
    """For a request that places a block: when it leaves that place, was born, and is freed."""
    leaves, born, freed = [NEVER] * len(steps), list(range(len(steps))), [NEVER] * len(steps)
    placed_by: dict[int, int] = {}
    for k, step in enumerate(steps):
        before = placed_by.pop(step.id, None)
        if before is not None and step.op in "rf":
            leaves[before], born[k] = k, born[before]
            freed[born[k]] = k if step.op == "f" or step.size == 0 else NEVER
        if step.op != "f":
            placed_by[step.id] = k
    return {
        "op": "".join(step.op for step in steps),
        "id": [step.id if step.id < 2**53 else str(step.id) for step in steps],
        "size": [step.size for step in steps],
        "payload": [step.payload for step in steps],
        "leaves": leaves,
        "born": born,
        "freed": [freed[birth] for birth in born],
    }


def block_columns(run: Replay) -> Json:
    """The allocator's own blocks, each with the requests from and until which it stands."""
    blocks: list[list[int]] = []
    standing: dict[int, list[int]] = {}
    for change in run.changes:
        if change.state == "gone" and change.offset in standing:
            standing.pop(change.offset)[-1] = change.k
        elif change.state in ("used", "free"):
            blocks.append(
                [change.offset, change.size, int(change.state == "free"), change.k, NEVER]
            )
            standing[change.offset] = blocks[-1]
    names = ("offset", "size", "free", "from", "until")
    return {name: [block[i] for block in blocks] for i, name in enumerate(names)}


def walk_columns(run: Replay) -> Json:
    """A walk that found no blocks under live payloads is one that the driver could not work out."""
    walks: Json = {"at": [], "break": [], "known": []}
    standing = 0
    for change in run.changes:
        if change.state != "break":
            standing += -1 if change.state == "gone" else 1
        elif change.k < len(run.steps):
            walks["at"].append(change.k)
            walks["break"].append(change.size)
            walks["known"].append(standing > 0 or run.steps[change.k].payload == 0)
    return walks


def pane_of(label: str, run: Replay) -> Json:
    error = run.result["error"]
    return {
        "label": visible(label),
        "offset": [NEVER if step.offset is None else step.offset for step in run.steps],
        "heap": [step.heap for step in run.steps],
        "utilization": [round(step.utilization, 4) for step in run.steps],
        "blocks": block_columns(run),
        "walks": walk_columns(run),
        "error": error
        and {
            "op": error["op"] or 0,
            "kind": error["kind"],
            "request": error["request"],
            "message": visible_lines(error["message"]),
        },
    }


def word_by_word(specs: list[Spec], trace: Path) -> str:
    """The debugger's part of the page, or "" where the allocators cannot be traced."""
    # These are many modules, which no other command should wait for.
    from ..explain.diagnosis import inspect
    from ..explain.page import debugger

    requests = read_trace(trace, warn=False).requests
    try:
        return debugger([(spec.label, inspect(spec, requests)) for spec in specs])
    except LabError as error:
        note(f"the page cannot show the heap word by word: {error}")
        return ""


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    trace = args.trace or next(iter(traces_for(specs)), None)
    if trace is None:
        raise LabError("name the trace to play, with -f TRACE")
    if len(specs) > PANES_MAX:
        raise LabError(f"that is {len(specs)} allocators, and a page has room for {PANES_MAX}")
    if len(specs) > 1 and str(trace) == "-":
        raise LabError("a trace from standard input can be read only once; save it to a file")
    refuse_to_overwrite(args.output, trace, *(Path(spec.allocator) for spec in specs))

    with new_file(args.output) as out:
        runs: list[Replay] = []
        for spec in specs:
            progress(len(runs) + 1, len(specs), f"replaying on {spec.label}")
            runs.append(replay(build_or_explain(spec), trace, args.rest, with_blocks=True))
        data = {
            "total": runs[0].result["ops"],
            "requests": request_columns(max((run.steps for run in runs), key=len)),
            "panes": [pane_of(spec.label, run) for spec, run in zip(specs, runs)],
        }
        body = part("viewer.html") + data_script("data", data)
        code = scripts("heap_map.js", "curve.js", "player.js")
        words = (
            word_by_word(specs, trace) if data["total"] <= SHORT_TRACE and trace.is_file() else ""
        )
        if words:
            body, code = f"{words}<h2>The whole heap</h2>\n{body}", code + scripts("debugger.js")
        out.write(page(f"The heap of {trace.name}", body + code))
    note(f"wrote {args.output}")
    return 0
