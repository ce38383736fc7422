"""What `mlab explain` found in a submission: what to ask it, and what to keep of its answer.

It runs the submission's code, which may have written that answer. So only text and numbers of a
known shape and size are kept, and none of it has a say in the score.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path

from ..base.text import visible, visible_lines
from ..running.driver import NOT_RUN, Json

TEXT_MAX = 8000
PHRASE_MAX = 600
ITEMS_MAX = 8

# What the search for a mistake is asked to fit into, so that a class of 100 takes under 10 minutes.
SEARCH_SECONDS = 10

NO_FINDINGS = (
    "`mlab explain` gave no findings within the grader's limits. Run it yourself:"
    " tools/mlab explain mm.c"
)


def traces_to_explain(traces: Sequence[Json]) -> list[Json]:
    """The one that fails soonest, or else all that the allocator got through."""
    failed = [t for t in traces if t["error"] and t["error"]["kind"] not in NOT_RUN]
    failed.sort(key=lambda trace: trace["error"]["op"] or 0)
    return failed[:1] or [trace for trace in traces if trace["valid"]]


def explain_options(verdict: str, traces: Sequence[Path], seconds_left: float) -> list[str]:
    """The driver has given the verdict already, so only one half of explain has work to do."""
    seconds = min(SEARCH_SECONDS, seconds_left / 4)  # it may take twice that, and must build first
    half = ["--advice-only"] if verdict == "sound" else ["--no-advice", f"--time={seconds:g}"]
    return ["--json", *half, *(f"-f{trace}" for trace in traces)]


def kept_text(value: object, most: int, folders: Sequence[Path]) -> str | None:
    if not isinstance(value, str):
        return None
    for folder in folders:
        value = value.replace(f"{folder}/", "")
    text = value[:most].encode("utf-8", "replace").decode()
    return text if len(value) <= most else f"{text}..."


def kept_items(items: object, names: Sequence[str], folders: Sequence[Path]) -> list[Json]:
    return [
        {
            **{name: kept_text(item.get(name), PHRASE_MAX, folders) for name in names},
            "line": item["line"] if type(item.get("line")) is int else None,
        }
        for item in (items[:ITEMS_MAX] if isinstance(items, list) else [])
        if isinstance(item, dict) and isinstance(item.get(names[0]), str)
    ]


def read_explanation(output: bytes, verdict: str, folders: Sequence[Path]) -> Json:
    """Empty unless explain agrees with the driver's verdict. `folders` are cut from paths."""
    try:
        answer = json.loads(output)
    except (ValueError, RecursionError):
        return {}
    if not isinstance(answer, dict) or answer.get("verdict") != verdict:
        return {}
    return {
        "verdict": verdict,
        "text": kept_text(answer.get("text"), TEXT_MAX, folders) or "",
        "suspects": kept_items(answer.get("suspects"), ("why", "file", "function"), folders),
        "advice": kept_items(answer.get("advice"), ("kind", "why", "file", "function"), folders),
    }


def findings_text(remarks: Sequence[str], explanation: Json) -> list[str]:
    """Paragraphs for the feedback. The indent keeps explain's words from passing for ours."""
    paragraphs = [visible(remark) for remark in remarks]
    if text := visible_lines(explanation.get("text", "")).strip("\n"):
        lines = (f"  {line}".rstrip() for line in text.splitlines())
        paragraphs.append("\n".join(["What `mlab explain` found:", *lines]))
    return paragraphs
