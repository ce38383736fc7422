"""The quiz for one allocator and one seed, as two pages to print."""

from __future__ import annotations

import os
import random
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from .. import LabError
from ..csource.copies import source_of, traced_copy, workshop_for
from ..heap.learning import learn_layout
from ..heap.lessons import failure_in_lessons, mallocs
from ..heap.tracer import TRACER, Tracer
from ..running.build import build_or_explain
from ..running.cache import cache_folder
from ..running.spec import Spec, is_allocator_name
from ..views.pages import page, paragraph, styles
from .heaps import freed_words, header_word, next_malloc
from .measures import utilization, worse_trace
from .mutation import changed_line
from .subject import AllocatorFails, QuizSubject

NEEDS_LAYOUT = "mlab could not work out this allocator's layout"

# Each with its title, and why an allocator may have no such question.
MAKERS = (
    (next_malloc, "The next malloc", ""),
    (freed_words, "A free", f"{NEEDS_LAYOUT}, or its free changes no word"),
    (header_word, "A header", NEEDS_LAYOUT),
    (utilization, "Utilization", ""),
    (worse_trace, "Two traces", "no two short traces differed enough"),
    (changed_line, "A changed line", "no small change made a short trace fail"),
)


def design_of(subject: QuizSubject) -> list[str]:
    report = subject.report([mallocs([1])])
    policy = " ".join(f"{knob}={value}" for knob, value in report["policy"].items())
    return [
        f"Payloads are aligned to {report['alignment']} bytes.",
        *([f"Its policy: {policy}."] if policy else []),
        *([f"Its layout: {subject.layout.describe()}."] if subject.layout else []),
    ]


def sheet(title: str, head: Sequence[str], sections: Mapping[str, Sequence[str]]) -> str:
    numbered = (
        f"<section>\n<h2>{number}. {heading}</h2>\n" + "\n".join(parts) + "</section>"
        for number, (heading, parts) in enumerate(sections.items(), 1)
    )
    return page(title, "\n".join([styles("quiz.css"), *head, *numbered]))


def sheets_for(subject: QuizSubject, spec: Spec, seed: str) -> dict[str, str]:
    """The answers repeat the questions, so that the interviewer needs only that sheet."""
    design = design_of(subject)
    is_public = is_allocator_name(spec.name)  # then the reader is not its author, and must be told
    label = spec.label if is_public else os.path.basename(spec.allocator)
    given = [f"Seed {seed}. Offsets count bytes from the heap's start."]
    given += design if is_public else []
    about = [f"Seed {seed}. Every answer comes from running the allocator.", *design]
    questions, answers = {}, {}
    for maker, title, why_not in MAKERS:
        # Each question has its own random numbers, so that one can change without the others.
        if question := maker(subject, random.Random(f"{seed} {title}")):
            asking, answer, working, room = question
            questions[title] = [*asking, f'<div style="height: {room}em"></div>']
            answers[title] = [*asking, paragraph(answer, "notice answer"), *working]
        else:
            about.append(f"“{title}” is left out, because {why_not}.")
    head = [paragraph("Name:", "blank"), paragraph(" ".join(given), "caption")]
    key_head = [paragraph(" ".join(about), "caption")]
    return {
        "questions.html": sheet(f"Questions on {label}", head, questions),
        "answers.html": sheet(f"Answers for {label}", key_head, answers),
    }


def make_quiz(spec: Spec, seed: str) -> dict[str, str]:
    """Each page by its file's name. Raises AllocatorFails if the allocator fails."""
    mdriver = build_or_explain(spec, "mdriver", TRACER)
    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
        workshop = workshop_for(spec, Path(scratch))
        program = traced_copy(workshop, source_of(workshop), Path(scratch))
        if program is None:
            raise LabError(f"{spec.label} builds, but a traced copy of it does not")
        with Tracer(program) as tracer:
            if failure := failure_in_lessons(tracer):
                raise AllocatorFails(failure)
            subject = QuizSubject(mdriver, workshop, tracer, learn_layout(tracer))
            return sheets_for(subject, spec, seed)
