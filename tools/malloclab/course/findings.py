"""What `mlab explain` found in a submission: what to ask it, and what to keep of its answer.

It runs the submission's code, which may have written that answer. So only text and numbers of a
known shape and size are kept, and none of it changes the score.
"""

from __future__ import annotations

import json
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..base.text import visible, visible_lines
from ..running.driver import NOT_RUN, Json
from .grades import Grade

TEXT_MAX = 8000
PHRASE_MAX = 600
ITEMS_MAX = 8
TEXT_WIDTH = 78  # with an indent, this fits a terminal or a window of 700 pixels

# What the search for a mistake is asked to fit into, so that a class of 100 takes under 10 minutes.
SEARCH_SECONDS = 10

NO_FINDINGS = (
    "`mlab explain` found nothing within the grader's limits. Run it yourself:"
    " tools/mlab explain mm.c"
)
NO_FINDINGS_IN_PUBLIC = (
    "`mlab explain` found no bug with the traces that you have. Try writing some of your own."
)

# How far a student should trust the first suspect, by explain's level for it.
LEVELS = {
    "confirmed": "The first suspect is confirmed.",
    "likely": "The first suspect is likely, but not confirmed.",
    "guess": "The first suspect is only a guess, and that line may be correct.",
}
SHOW_EDIT = "To see any edit that it tried: tools/mlab explain mm.c --show-edit"


class Plan(NamedTuple):
    is_broken: bool  # as the driver found it. Explain may find a bug that the driver did not.
    traces: list[Path]
    otherwise: str = NO_FINDINGS


def traces_to_explain(traces: Sequence[Json]) -> list[Json]:
    """The one that fails soonest, or else all that the allocator got through."""
    failed = [t for t in traces if t["error"] and t["error"]["kind"] not in NOT_RUN]
    failed.sort(key=lambda trace: trace["error"]["op"] or 0)
    return failed[:1] or [trace for trace in traces if trace["valid"]]


def plan_for(grade: Grade, public: Sequence[Path]) -> Plan | None:
    """Only the public traces ever reach explain, whose shortest failing trace would quote one."""
    results = grade.report.get("traces", [])
    shown = results[: len(public)]
    chosen = traces_to_explain(shown)
    if not chosen:
        return None
    traces = [path for path, result in zip(public, shown) if result in chosen]
    if not chosen[0]["valid"] or grade.status == "edge_case":
        return Plan(True, traces)
    if not all(trace["valid"] for trace in traces_to_explain(results)):
        return Plan(True, traces, NO_FINDINGS_IN_PUBLIC)
    return Plan(False, traces)


def explain_options(plan: Plan, seconds_left: float) -> list[str]:
    seconds = min(SEARCH_SECONDS, seconds_left / 4)  # it may take twice that, and must build first
    options = ["--json", f"--time={seconds:g}", *(f"-f{trace}" for trace in plan.traces)]
    return [*options, "--no-advice"] if plan.is_broken else options


def answer_in(output: bytes) -> Json:
    try:
        answer = json.loads(output)
    except (ValueError, RecursionError):
        return {}
    return answer if isinstance(answer, dict) else {}


def kept_text(value: object, most: int, folders: Sequence[Path]) -> str | None:
    if not isinstance(value, str):
        return None
    for folder in folders:
        value = value.replace(f"{folder}/", "")
    text = value[:most].encode("utf-8", "replace").decode()
    return text if len(value) <= most else f"{text}..."


def kept_items(items: object, *names: str) -> list[Json]:
    """Of each suspect or piece of advice, only what the class page counts."""
    return [
        {name: kept_text(item.get(name), PHRASE_MAX, ()) or "" for name in names}
        for item in (items[:ITEMS_MAX] if isinstance(items, list) else [])
        if isinstance(item, dict)
    ]


def read_explanation(output: bytes, plan: Plan, folders: Sequence[Path]) -> Json:
    """Empty if explain calls correct what the driver failed. `folders` are cut from paths."""
    answer = answer_in(output)
    verdict = answer.get("verdict")
    if verdict != "broken" and (plan.is_broken or verdict != "sound"):
        return {}
    return {
        "verdict": verdict,
        "text": kept_text(answer.get("text"), TEXT_MAX, folders) or "",
        "suspects": kept_items(answer.get("suspects"), "function", "level"),
        "advice": kept_items(answer.get("advice"), "kind"),
    }


def first_suspect(explanation: Json) -> Json:
    return dict((explanation.get("suspects") or [{}])[0])


def wrapped(text: str) -> str:
    fill = textwrap.TextWrapper(TEXT_WIDTH, break_on_hyphens=False, break_long_words=False).fill
    return "\n".join(map(fill, visible_lines(text).splitlines()))


def quoted(heading: str, text: str) -> str:
    """The indent shows which words the submission may have written."""
    lines = (f"  {line}".rstrip() for line in visible_lines(text).strip("\n").splitlines())
    return "\n".join([visible(heading), *lines])


def findings_text(remarks: Sequence[str], explanation: Json, show_edit: bool = False) -> list[str]:
    """Paragraphs for the feedback. It never gives the edit itself, which is often the answer."""
    paragraphs = [wrapped(remark) for remark in (*remarks, explanation.get("missing")) if remark]
    if explanation.get("text", "").strip():
        paragraphs.append(quoted("What `mlab explain` found:", explanation["text"]))
    if (level := first_suspect(explanation).get("level")) in LEVELS:
        trust = wrapped(f"{LEVELS[level]} Suspects do not change the score.")
        paragraphs.append(f"{trust}\n{SHOW_EDIT}" if show_edit else trust)
    return paragraphs
