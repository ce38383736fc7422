"""A diagnosis for the terminal, and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..base.text import visible
from ..running.driver import Json
from .blame import Suspect
from .cautions import Caution
from .diagnosis import Diagnosis
from ..views.drawing import drawing
from ..heap.recording import INIT, Step, is_refused
from ..heap.recording import call_text as call_text
from .verdict import trace_text
from ..views.terminal import paragraph, source_line

STEPS_SHOWN = 16
LEVEL_WORDS = {"confirmed": "confirmed", "likely": "likely", "guess": "a guess"}


def trace_lines(found: Diagnosis) -> Iterator[str]:
    recording, scene = found.recording, found.scene
    steps, machine = recording.steps, recording.machine
    around_scene = range(scene.step - 3, scene.step + 2) if scene else ()
    shown = [
        step
        for step in steps
        if len(steps) <= STEPS_SHOWN or step.index in around_scene or step.index >= len(steps) - 5
    ]
    calls = [call_text(s, machine) + f" = {machine.name(s.result)}" * bool(s.result) for s in shown]
    previous = -1
    for step, call in zip(shown, calls):
        marks = [
            f"the heap {'is' if found.layout_is_sure else 'seems'} wrong after this"
        ] * is_early(found, step)
        marks += ["mem_sbrk fails"] * is_refused(step.request)
        marks += ["it fails here"] * (recording.failed and step is steps[-1])
        number, request = ("", "") if step.request is INIT else (step.number, step.request)
        mark = f"  <-- {', and '.join(marks)}" * bool(marks)
        if step.index > previous + 1:
            yield "    ..."
        yield f"  {number:>3}  {request!s:<12} {call:<{max(map(len, calls))}}{mark}".rstrip()
        previous = step.index


def is_early(found: Diagnosis, step: Step) -> bool:
    scene = found.scene
    return scene is not None and scene.step == step.index and step is not found.recording.steps[-1]


def verdict_line(label: str, error: Json | None) -> str:
    if error is None:
        return f"{label} is sound: the driver found no fault."
    first = error["headline"]
    return f"{label} is broken ({error['kind'].replace('_', ' ')}): {first}"


def broken_lines(label: str, found: Diagnosis, error: Json) -> Iterator[str]:
    yield from [*paragraph(found.variant), ""] if found.variant else ()
    yield from paragraph(verdict_line(label, error))
    if error["kind"] == "heap_check_failed":
        yield from paragraph("The driver calls your checker only when it is given -D.")
    if found.cause:
        yield from ["", *paragraph(found.cause)]
    if found.layout or not found.cause:
        yield from ["", *layout_lines(found)]
    count = len(found.requests)
    twice = ", run twice as the driver does" * (len(found.recording.orders) > count + 1)
    yield from [
        "",
        f"A shortest trace that fails has {count} request{'s' * (count != 1)}{twice}:",
        "",
    ]
    yield from trace_lines(found)
    if found.scene:
        step = found.recording.steps[found.scene.step]
        when = "mm_init" if step.number is None else f"request {step.number}"
        was = "was" if found.layout_is_sure else "may have been"
        yield from [
            "",
            f"What {was} wrong {'after' if is_early(found, step) else 'in'} {when}:",
            "",
        ]
        yield from paragraph(found.scene.what, "  ")
        picture = drawing(found.recording, found.layout, found.scene)
        yield from ["", *(f"  {line}" for line in picture)] if picture else ()
    if found.suspects:
        yield from ["", "Suspects, best first:" if len(found.suspects) > 1 else "The suspect:"]
        yield from suspect_lines(found.suspects)
    if found.later:
        yield from [
            "",
            "More follows. With that mended in a copy of your file, it fails again from:",
        ]
        yield from suspect_lines(found.later, "then")


def suspect_lines(suspects: Sequence[Suspect], mark: str = "") -> Iterator[str]:
    """They are numbered, unless there is a mark."""
    for number, suspect in enumerate(suspects, 1):
        where, *code = source_line(suspect.place)
        heading = f"{mark or f'{number}.'} {where} ({LEVEL_WORDS[suspect.level]})"
        yield from ["", heading, *(f"   {line}" for line in code)]
        yield from paragraph(suspect.why, "   ")
        yield from paragraph(f"The edit: {suspect.edit}", "   ") if suspect.edit else ()


def caution_lines(caution: Caution) -> Iterator[str]:
    is_edge = caution.kind not in ("foreign_read", "luck")
    opening = f"Warning: it fails the edge case {caution.kind}." if is_edge else "Warning:"
    yield from ["", *paragraph(f"{opening} {caution.words}")]
    requests = [f"{r}{' (mem_sbrk fails)' * is_refused(r)}" for r in caution.requests]
    yield from ["", *paragraph("; ".join(requests), "    ")] if requests else ()
    yield from suspect_lines(caution.suspects, "See")


def layout_lines(found: Diagnosis) -> list[str]:
    if found.layout and found.layout_is_sure:
        return paragraph(f"Its layout: {found.layout.describe()}.")
    if found.layout:
        return paragraph(
            f"Its layout seems to be: {found.layout.describe()}. Too few of its heaps fit that to "
            "be sure, so what follows from it may be wrong."
        )
    early = "it fails too early to tell, or " * bool(found.error)
    return paragraph(
        f"Its layout could not be worked out: {early}its blocks do not lie end to end with their "
        "sizes in headers."
    )


def as_text(label: str, found: Diagnosis | None, advice: str = "") -> str:
    """Without a diagnosis, the allocator is known to be sound."""
    if found and found.error:
        lines = list(broken_lines(label, found, found.error))
    else:
        lines = [visible(verdict_line(label, None))]
        lines += ["", *layout_lines(found)] if found else []
    for caution in found.cautions if found else ():
        lines += caution_lines(caution)
    lines += ["", advice] * bool(advice)
    for note in found.notes if found else ():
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
    answer.update(layout=None, cause=None, wrong=None, suspects=[], advice=[], notes=[])
    answer.update(later=[], warnings=[], points_lost=None, traces=[])
    if found:
        answer["notes"] = found.notes
        if found.layout:
            answer["layout"] = dict(found.layout.as_json(), sure=found.layout_is_sure)
        answer["warnings"] = [
            {"kind": kind, "words": words, "suspects": suspects_as_json(suspects)}
            for kind, words, _, suspects in found.cautions
        ]
    if found and found.error:
        scene = found.scene
        answer.update(
            verdict="broken",
            error=found.error,
            trace=trace_text(found.requests),
            request=found.recording.steps[scene.step].number if scene else found.error["op"],
            cause=" ".join(filter(None, (found.variant, found.cause))) or None,
            wrong=scene and scene.what,
            suspects=suspects_as_json(found.suspects),
            later=suspects_as_json(found.later),
        )
    return answer
