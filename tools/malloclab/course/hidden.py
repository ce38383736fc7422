"""Keeps the hidden traces out of all that a student sees.

A submission runs twice. The first run is on the public traces, with the hidden ones out of reach,
and all words come from it. The second is on both, and only its figures are kept.
"""

from __future__ import annotations

import shutil
from collections.abc import Sequence
from pathlib import Path

from ..running.driver import Json, describe_error
from ..running.measures import SPEED_FIELD

# What the student needs to check the score by hand. The number of requests is not among it.
FIGURES = ("valid", "weight", "utilization", "ops_per_second", "speed_vs_libc", SPEED_FIELD)


def copy_hidden(traces: Sequence[Path], folder: Path) -> list[Path]:
    """Under names that say nothing, and that sort in the same order."""
    folder.mkdir(parents=True, exist_ok=True)
    digits = len(str(len(traces)))
    return [
        shutil.copyfile(trace, folder / f"hidden-{number:0{digits}}.rep")
        for number, trace in enumerate(traces, 1)
    ]


def bare_error(error: Json | None, message: str) -> Json | None:
    if not error:
        return None
    empty = dict.fromkeys(("op", "line", "request", "look_at"))
    return {**empty, "kind": error["kind"], "message": message}


def figures_of(trace: Json) -> Json:
    return {name: trace[name] for name in FIGURES}


def public_trace(checked: Json, scored: Json) -> Json:
    if checked["error"]:
        return checked
    message = "This happened only in the run with the hidden traces, whose messages are not shown."
    return {**checked, **figures_of(scored), "error": bare_error(scored["error"], message)}


def hidden_trace(scored: Json) -> Json:
    error = bare_error(scored["error"], "This trace is hidden, so no more is shown.")
    known = {"name": scored["name"], "is_hidden": True, "ops": None}
    return {**known, **figures_of(scored), "error": error}


def without_secrets(checked: Json, scored: Json) -> Json:
    """One report from the two runs'. The second has the public traces first."""
    count = len(checked["traces"])
    traces = list(map(public_trace, checked["traces"], scored["traces"]))
    report = {**checked, "traces": traces + list(map(hidden_trace, scored["traces"][count:]))}
    del report["summary"]
    return {**report, "summary": scored["summary"]} if "summary" in scored else report


def hidden_faults(scored: Json, public: Sequence[Path], originals: Sequence[Path]) -> list[str]:
    """In full, and under the instructor's own names for the traces."""
    return [
        describe_error({**trace, "name": path.name})
        for trace, path in zip(scored["traces"][len(public) :], originals)
        if trace["error"]
    ]
