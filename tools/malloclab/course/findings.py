"""What to ask `mlab explain` about a submission, and what to keep of its and the checker's answers.

They run the submission's code, which may have written those answers. So only text and numbers of a
known shape and size are kept.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .. import MachineError
from ..running.driver import NOT_RUN, Json
from .grades import Grade
from .limits import Finished

TEXT_MAX = 8000
PHRASE_MAX = 600
ITEMS_MAX = 8
CHECKER_TEXT_MAX = 32_000  # it draws a heap for each miss

NO_FINDINGS = (
    "`mlab explain` found nothing with your traces, within our limits. Try more traces of your own,"
    " and run it yourself: tools/mlab explain mm.c"
)


def has_failed(trace: Json) -> bool:
    return bool(trace["error"]) and trace["error"]["kind"] not in NOT_RUN


def is_broken(grade: Grade) -> bool:
    """As the driver found it. Explain may find a bug that the driver did not."""
    return grade.status == "edge_case" or any(map(has_failed, grade.report["traces"]))


def explain_options(grade: Grade, public: Sequence[Path]) -> list[str] | None:
    """For the trace that fails soonest, or else all that pass. None if there are no such traces.

    Only the public traces ever reach explain, whose shortest failing trace would quote one.
    """
    results = list(zip(public, grade.report.get("traces", [])))
    failed = sorted((one["error"]["op"] or 0, path) for path, one in results if has_failed(one))
    chosen = [failed[0][1]] if failed else [path for path, one in results if one["valid"]]
    if not chosen:
        return None
    # With no trace named, it tries its own short ones too, as it does for the student at home.
    named = [f"-f{path}" for path in chosen] if failed or len(chosen) < len(public) else []
    return ["--json", *named, "--no-advice"] if is_broken(grade) else ["--json", *named]


def answer_in(output: bytes) -> Json:
    with suppress(ValueError, RecursionError, TypeError):
        return {**json.loads(output)}
    return {}


def kept_text(value: object, most: int, folders: Sequence[Path] = ()) -> str:
    if not isinstance(value, str):
        return ""
    for folder in folders:
        value = value.replace(f"{folder}/", "")
    text = value[:most].encode("utf-8", "replace").decode()
    return text if len(value) <= most else f"{text}..."


def kept_items(items: object, *names: str) -> list[Json]:
    """Of each suspect or piece of advice, only what the class page counts."""
    return [
        {name: kept_text(item.get(name), PHRASE_MAX) for name in names}
        for item in (items[:ITEMS_MAX] if isinstance(items, list) else [])
        if isinstance(item, dict)
    ]


def read_explanation(output: bytes, grade: Grade, folders: Sequence[Path]) -> Json:
    """Empty if explain calls correct what the driver failed. `folders` are cut from paths."""
    answer = answer_in(output)
    verdict = answer.get("verdict")
    if verdict != "broken" and (is_broken(grade) or verdict != "sound"):
        return {}
    return {
        "verdict": verdict,
        "text": kept_text(answer.get("text"), TEXT_MAX, folders),
        "suspects": kept_items(answer.get("suspects"), "function", "level"),
        "advice": kept_items(answer.get("advice"), "kind"),
    }


def checker_mark(
    done: Finished, weight: float, share_of_rest: float | None, folders: Sequence[Path]
) -> Json:
    """A checker that we cannot measure gets the same share of its points as the rest of the mark.

    `share_of_rest` is None if the mark has no other part.
    """
    answer = {} if done.broke else answer_in(done.stdout)
    reason = kept_text(answer.get("reason"), PHRASE_MAX, folders)
    if answer.get("status") == "no_checker":
        return {"status": "none", "points": 0, "reason": reason or "It has none."}
    caught, tried, untried = map(answer.get, ("caught", "tried", "untried"))
    is_ok = answer.get("status") == "ok"
    if is_ok and type(caught) is int and type(tried) is int and 0 <= caught <= tried and tried > 0:
        caught = 0 if answer.get("false_alarm") else caught
        return {
            "status": "false_alarm" if answer.get("false_alarm") else "ok",
            "points": weight * caught / tried,
            "caught": caught,
            "tried": tried,
            "untried": len(untried) if isinstance(untried, list) else 0,
            "bug": kept_text(answer.get("allocator_bug"), PHRASE_MAX, folders),
            "text": kept_text(answer.get("text"), CHECKER_TEXT_MAX, folders),
        }
    reason = reason or f"`mlab checker` gave no result{f': {done.broke}' if done.broke else ''}"
    if share_of_rest is None:
        raise MachineError(f"its heap checker must be marked by hand: {reason}")
    return {"status": "unmeasured", "points": weight * share_of_rest, "reason": reason}


def checker_doubts(checker: Json) -> list[str]:
    if checker["status"] == "unmeasured":
        return [f"mark its heap checker by hand: {checker['reason']}"]
    if checker["status"] == "ok" and checker["untried"]:
        kinds = f"{checker['tried']} of {checker['tried'] + checker['untried']} kinds of error"
        return [f"read its heap checker: its points come from only {kinds}"]
    return []
