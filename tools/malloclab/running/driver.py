"""Runs mdriver and reads what it writes."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .. import LabError
from . import processes
from .machine import command_for

Json = dict[str, Any]

# Errors of these kinds say nothing about the allocator.
NOT_RUN = ("bad_trace", "unsupported", "system")

# For a run that only finds out whether the traces can be read.
READ_ONLY = ("-c", "--settings=/dev/null")


def as_argument(path: Path) -> str:
    """A file's name must not be taken for an option."""
    return f"./{path}" if str(path).startswith("-") and str(path) != "-" else str(path)


def path_from_json(text: str) -> Path:
    r"""JSON cannot hold a byte that is not UTF-8, so mdriver spells it \xNN."""
    if os.path.lexists(text):
        return Path(text)
    spelled = re.compile(rb"\\x([89a-f][0-9a-f])")
    return Path(
        os.fsdecode(spelled.sub(lambda found: bytes.fromhex(found[1].decode()), text.encode()))
    )


def complaint(stderr: bytes) -> LabError:
    lines = os.fsdecode(stderr).splitlines() or ["mdriver ended without a report"]
    line = next((line for line in lines if line.startswith(("mdriver: ", "ERROR "))), lines[-1])
    return LabError(line.removeprefix("mdriver: ").removeprefix("ERROR "))


def pass_on_warnings(stderr: bytes) -> None:
    for line in os.fsdecode(stderr).splitlines():
        if line.startswith("warning: "):
            print(line, file=sys.stderr)


def json_from(done: subprocess.CompletedProcess[bytes]) -> Any:
    try:
        return json.loads(done.stdout)
    except ValueError:
        raise complaint(done.stderr) from None


def run_driver(
    mdriver: Path,
    options: Sequence[str] = (),
    traces: Sequence[Path] = (),
    environment: Mapping[str, str] | None = None,
    warn: bool = False,
) -> Json:
    """The report of --json. What the allocator prints is dropped."""
    done = processes.run(
        [*command_for(mdriver), "--json", *options, *map(as_argument, traces)],
        env={**os.environ, **(environment or {})},
    )
    if warn:
        pass_on_warnings(done.stderr)
    return dict(json_from(done))


def settings_under(mdriver: Path, options: Sequence[str]) -> Json:
    """What the driver makes of these options; empty if it would not get as far as a trace."""
    command = [*command_for(mdriver), *options, "--show-settings"]
    done = processes.run(command, stdin=subprocess.DEVNULL)
    try:
        settings: Json = json.loads(done.stdout)
    except ValueError:
        return {}
    return {**settings, "traces": [path_from_json(path) for path in settings["traces"]]}


def names_traces(mdriver: Path, options: Sequence[str]) -> bool:
    """Only the driver knows its options, so it gets them with one more trace, and counts."""
    return settings_under(mdriver, [os.devnull, *options]).get("traces") != [Path(os.devnull)]


def describe_error(trace: Json) -> str:
    """One line."""
    error = trace["error"]
    place = trace["name"] + (f":{error['line']}" if error["line"] else "")
    cause = error["message"].partition("\n")[0]
    if error.get("build_with"):
        cause += " It may be written for {0}: add :{0} after its name.".format(error["build_with"])
    return f"{place}: {cause}" if error["kind"] in NOT_RUN else f"{place}: {error['kind']}: {cause}"


def require_readable(report: Json) -> None:
    for trace in report["traces"]:
        if trace["error"] and trace["error"]["kind"] in ("bad_trace", "system"):
            raise LabError(describe_error(trace))


def points_for(
    mdriver: Path, options: Sequence[str], results: Sequence[Sequence[float]]
) -> list[Json]:
    """What the driver would give for each utilization, speed and perhaps share of valid traces."""
    asked = [f"--points={','.join(map(repr, figures))}" for figures in results]
    done = processes.run([*command_for(mdriver), *options, *asked], stdin=subprocess.DEVNULL)
    return list(json_from(done))
