"""Write a page that plays a trace on the heap, for one allocator or several side by side.

The page is a single file and uses no network. Options after -- go to mdriver, such as -D.

example:
  mlab view explicit:FIT=first,best -f traces/powerlaw.rep -o heap.html
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import new_file, refuse_to_overwrite
from ..base.text import note, progress, visible, visible_lines
from ..reports.pages import page, part
from ..running.build import build_or_explain
from ..running.driver import Json
from ..running.spec import expand_all
from ..running.timeline import Replay, Step, replay

PANES_MAX = 4
NEVER = -1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("specs", metavar="SPEC", nargs="+", help="names or C files, with knobs")
    parser.add_argument("-f", dest="trace", metavar="TRACE", type=Path, required=True)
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


def pane_of(label: str, run: Replay) -> Json:
    error = run.result["error"]
    walks = [change for change in run.changes if change.state == "break"]
    return {
        "label": visible(label),
        "offset": [NEVER if step.offset is None else step.offset for step in run.steps],
        "heap": [step.heap for step in run.steps],
        "utilization": [round(step.utilization, 4) for step in run.steps],
        "blocks": block_columns(run),
        "walks": {"at": [walk.k for walk in walks], "break": [walk.size for walk in walks]},
        "error": error and {
            "op": error["op"] or 0,
            "kind": error["kind"],
            "request": error["request"],
            "message": visible_lines(error["message"]),
        },
    }


def run(args: argparse.Namespace) -> int:
    specs = expand_all(args.specs)
    if len(specs) > PANES_MAX:
        raise LabError(f"that is {len(specs)} allocators, and a page has room for {PANES_MAX}")
    if len(specs) > 1 and str(args.trace) == "-":
        raise LabError("a trace from standard input can be read only once; save it to a file")
    refuse_to_overwrite(args.output, args.trace, *(Path(spec.allocator) for spec in specs))

    with new_file(args.output) as out:
        runs: list[Replay] = []
        for spec in specs:
            progress(len(runs) + 1, len(specs), f"replaying on {spec.label}")
            runs.append(replay(build_or_explain(spec), args.trace, args.rest, with_blocks=True))
        data = {
            "total": runs[0].result["ops"],
            "requests": request_columns(max((run.steps for run in runs), key=len)),
            "panes": [pane_of(spec.label, run) for spec, run in zip(specs, runs)],
        }
        # With no "<" in it, no name can end the script element.
        text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        scripts = "".join(
            f"<script>\n{part(name)}</script>\n"
            for name in ("heap_map.js", "curve.js", "player.js")
        )
        out.write(
            page(
                f"The heap of {args.trace.name}",
                (
                    f'{part("viewer.html")}<script id="data"'
                    f' type="application/json">{text}</script>\n{scripts}'
                ),
            )
        )
    note(f"wrote {args.output}")
    return 0
