"""A diagnosis for the terminal, and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..heap.recording import INIT, Step, call_text, is_refused
from ..running.driver import Json
from ..traces.trace import trace_text
from ..views.text import misuse_rows, paragraph, source_line
from .cautions import Caution
from .describing import Suspect
from .diagnosis import Diagnosis

STEPS_SHOWN = 16
LEVEL_WORDS = {"confirmed": "confirmed", "likely": "likely", "guess": "a guess"}
LATER = "There may be another bug. With the first one corrected in a copy, we found:"


def verdict_line(label: str, error: Json | None) -> str:
    if error is None:
        return f"{label} is correct: the driver found no error."
    return f"{label} is broken ({error['kind'].replace('_', ' ')}): {error['headline']}"


def layout_sentence(found: Diagnosis) -> str:
    if found.layout:
        seems = " seems to be" if found.error else ""  # a bug may have misled the learning
        return f"Its layout{seems}: {found.layout.describe()}."
    early = "it fails too early to tell, or " if found.error else ""
    why = "its blocks do not lie end to end with their sizes in headers"
    return f"We could not work out its layout: {early}{why}."


def request_name(step: Step) -> str:
    return "mm_init" if step.number is None else f"request {step.number}"


def misuse_sentence(found: Diagnosis) -> str:
    if found.misuse is None:
        return ""
    step = found.recording.steps[found.misuse.step]
    doubt = "" if found.layout_is_sure else ", if we have its layout right"
    return f"In {request_name(step)}{doubt}: {found.misuse.what}"


def trace_lines(found: Diagnosis) -> Iterator[str]:
    recording, wrong = found.recording, found.misuse.step if found.misuse else -9
    steps, machine = recording.steps, recording.machine
    shown = [
        step
        for step in steps
        if len(steps) <= STEPS_SHOWN or -2 < wrong - step.index <= 3 or step.index >= len(steps) - 5
    ]
    calls = [call_text(step, machine) for step in shown]
    calls = [f"{c} = {machine.name(s.result)}" if s.result else c for c, s in zip(calls, shown)]
    for previous, step, call in zip([-1, *(step.index for step in shown)], shown, calls):
        marks = ["mem_sbrk fails"] if is_refused(step.request) else []
        if recording.failed and step is steps[-1]:
            marks.append("it fails here")
        elif step.index == wrong:
            marks.append("it goes wrong here")
        number, request = ("", "") if step.request is INIT else (step.number, step.request)
        mark = f"  <-- {', and '.join(marks)}" if marks else ""
        if step.index > previous + 1:
            yield "    ..."
        yield f"  {number:>3}  {request!s:<10} {call:<{max(map(len, calls))}}{mark}".rstrip()


def suspect_lines(suspects: Sequence[Suspect], source: bool) -> Iterator[str]:
    for suspect in suspects:
        where, *code = source_line(suspect.place)
        yield from ["", f"{where} ({LEVEL_WORDS[suspect.level]})", *(code if source else ())]
        yield from paragraph(suspect.why, "  ")
        yield from paragraph(f"The edit: {suspect.edit}", "  ") if suspect.edit and source else ()


def broken_lines(label: str, found: Diagnosis, error: Json, source: bool) -> Iterator[str]:
    """The broken rule and one line come first, and then the evidence."""
    yield from [*paragraph(found.variant), ""] if found.variant else ()
    yield from paragraph(verdict_line(label, error))
    if error["kind"] == "heap_check_failed":
        yield from paragraph("The driver calls your checker only when it is given -D.")
    if lead := f"{misuse_sentence(found)} {found.cause}".strip():
        yield from ["", *paragraph(lead)]
    yield from suspect_lines(found.suspects[:1], source)
    if found.suspects[1:]:
        yield from ["", "If that line is right, look at:"]
        yield from suspect_lines(found.suspects[1:], source)
    count = len(found.requests)
    requests = "1 request" if count == 1 else f"{count} requests"
    twice = ", run twice as the driver does" if len(found.recording.orders) > count + 1 else ""
    yield from ["", f"The shortest failing trace that we found has {requests}{twice}:", ""]
    yield from trace_lines(found)
    if misuse := found.misuse:
        picture = misuse_rows(found.recording, found.layout, misuse)
        heading = f"The heap's words in {request_name(found.recording.steps[misuse.step])}:"
        yield from ["", heading, "", *(f"  {line}" for line in picture)] if picture else ()
    if found.layout:
        yield from ["", *paragraph(layout_sentence(found))]
    if found.later:
        yield from ["", LATER, *suspect_lines(found.later, source)]


def caution_lines(caution: Caution, source: bool) -> Iterator[str]:
    is_edge = caution.kind not in ("foreign_read", "luck", "other_trace")
    opening = f"Warning: it fails the edge case {caution.kind}." if is_edge else "Warning:"
    yield from ["", *paragraph(f"{opening} {caution.words}")]
    requests = [f"{r} (mem_sbrk fails)" if is_refused(r) else str(r) for r in caution.requests]
    yield from ["", *paragraph("; ".join(requests), "    ")] if requests else ()
    yield from suspect_lines(caution.suspects, source)


def as_text(label: str, found: Diagnosis | None, advice: str = "", source: bool = True) -> str:
    """Without a diagnosis nothing was checked, so it gives no verdict."""
    if found is None:
        return advice
    if found.error:
        lines = list(broken_lines(label, found, found.error, source))
    else:
        lines = [*paragraph(verdict_line(label, None)), "", *paragraph(layout_sentence(found))]
    for caution in found.cautions:
        lines += caution_lines(caution, source)
    lines += ["", advice] if advice else []
    for note in found.notes:
        lines += ["", *paragraph(note)]
    return "\n".join(lines)


def suspects_as_json(suspects: Sequence[Suspect]) -> list[Json]:
    return [
        {
            **suspect.place._asdict(),
            "why": suspect.why,
            "confirmed": suspect.confirmed,
            "level": suspect.level,
            "edit": suspect.edit or None,
        }
        for suspect in suspects
    ]


def as_json(found: Diagnosis | None) -> Json:
    answer: Json = {"format": 1, "verdict": "sound", "error": None, "trace": None, "request": None}
    answer.update(layout=None, cause=None, wrong=None, rule=None, suspects=[], later=[])
    answer.update(notes=[], warnings=[])
    if found:
        answer["notes"] = list(found.notes)
        if found.layout:
            answer["layout"] = dict(found.layout.as_json(), sure=found.layout_is_sure)
        answer["warnings"] = [
            {"kind": kind, "words": words, "suspects": suspects_as_json(suspects)}
            for kind, words, _, suspects in found.cautions
        ]
    if found and found.error:
        misuse = found.misuse
        answer.update(
            verdict="broken",
            error=found.error,
            trace=trace_text(found.requests),
            request=found.recording.steps[misuse.step].number if misuse else found.error["op"],
            cause=f"{found.variant} {found.cause}".strip() or None,
            wrong=misuse and misuse.what,
            rule=misuse and misuse.rule,
            suspects=suspects_as_json(found.suspects),
            later=suspects_as_json(found.later),
        )
    return answer
