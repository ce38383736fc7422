"""The points for a student's heap checker, from the answer of `mlab checker`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from ..running.driver import Json
from .findings import PHRASE_MAX, answer_in, kept_text
from .grades import SYSTEM, GradingFailure
from .limits import Finished

REPORT_MAX = 32_000  # characters; it draws a heap for each miss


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
            "text": kept_text(answer.get("text"), REPORT_MAX, folders) or "",
        }
    reason = reason or f"`mlab checker` gave no result{f': {done.broke}' if done.broke else ''}"
    if share_of_rest is None:
        raise GradingFailure(SYSTEM, f"its heap checker must be marked by hand: {reason}")
    return {"status": "unmeasured", "points": weight * share_of_rest, "reason": reason}


def checker_doubts(checker: Json) -> list[str]:
    if checker["status"] == "unmeasured":
        return [f"mark its heap checker by hand: {checker['reason']}"]
    if checker["status"] == "ok" and checker["untried"]:
        kinds = f"{checker['tried']} of {checker['tried'] + checker['untried']} kinds of error"
        return [f"read its heap checker: its points come from only {kinds}"]
    return []
