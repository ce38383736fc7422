"""Reads what mdriver's --timeline and --blocks write."""

from __future__ import annotations

import csv
import tempfile
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from .driver import NOT_RUN, Json, describe_error, run_driver


class Step(NamedTuple):
    op: str
    id: int
    size: int
    offset: int | None
    payload: int
    heap: int
    utilization: float


class BlockChange(NamedTuple):
    k: int
    offset: int
    size: int
    state: str  # used, free, gone or break


class Replay(NamedTuple):
    result: Json
    steps: list[Step]  # up to the failure, if there is one
    changes: list[BlockChange]


def rows_of(path: Path) -> list[list[str]]:
    with path.open(newline="") as file:
        return list(csv.reader(file))[1:]


def replay(mdriver: Path, trace: Path, options: list[str], with_blocks: bool = False) -> Replay:
    with tempfile.TemporaryDirectory() as scratch:
        timeline, blocks = Path(scratch, "timeline.csv"), Path(scratch, "blocks.csv")
        outputs = ["--timeline", str(timeline), *(["--blocks", str(blocks)] if with_blocks else [])]
        result = run_driver(mdriver, ["-c", *outputs, *options], [trace], warn=with_blocks)[
            "traces"
        ][0]
        if result["error"] and result["error"]["kind"] in NOT_RUN:
            raise LabError(describe_error(result))
        steps = [
            Step(
                op,
                int(block),
                int(size),
                int(offset) if offset else None,
                int(payload),
                int(heap),
                float(share),
            )
            for _, op, block, size, offset, payload, heap, share in rows_of(timeline)
        ]
        # A process that is killed may leave half a row.
        rows = [row for row in rows_of(blocks) if len(row) == 4] if with_blocks else []
        return Replay(
            result,
            steps,
            [BlockChange(int(k), int(at), int(size), state) for k, at, size, state in rows],
        )
