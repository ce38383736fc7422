"""The quiz for one allocator and one seed, as two pages to print."""

from __future__ import annotations

import os
import random
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .. import LabError
from ..csource.copies import source_of, traced_copy, workshop_for
from ..heap.learning import learn_layout
from ..heap.lessons import failure_in_lessons, mallocs
from ..heap.tracer import Tracer
from ..running.build import build_or_explain
from ..running.cache import cache_folder
from ..running.driver import run_driver
from ..running.spec import Spec, is_allocator_name
from ..views.pages import page, paragraph, prose, styles
from .measures import utilization, worse_trace
from .mutation import changed_line
from .placing import next_malloc
from .subject import AllocatorFails, Question, QuizSubject
from .words import freed_words, header_word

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


class QuizContent(NamedTuple):
    label: str
    seed: str
    given: list[str]  # what both sheets say of the allocator
    withheld: list[str]  # and what only the answers do
    questions: list[tuple[str, Question]]  # with their titles


def design_of(subject: QuizSubject) -> list[str]:
    report = run_driver(subject.mdriver, ["-c"], [subject.written(mallocs([1]))])
    policy = " ".join(f"{knob}={value}" for knob, value in report["policy"].items())
    return [
        f"Payloads are aligned to {report['alignment']} bytes.",
        *([f"Its policy: {policy}."] if policy else []),
        *([f"Its layout: {subject.layout.describe()}."] if subject.layout else []),
    ]


def ask(subject: QuizSubject, spec: Spec, seed: str) -> QuizContent:
    """Each question has its own random numbers, so that one can change without the others."""
    design = design_of(subject)
    is_public = is_allocator_name(spec.name)  # then the reader is not its author, and must be told
    label = spec.label if is_public else os.path.basename(spec.allocator)
    quiz = QuizContent(label, seed, design if is_public else [], [] if is_public else design, [])
    for maker, title, why_not in MAKERS:
        if question := maker(subject, random.Random(f"{seed} {title}")):
            quiz.questions.append((title, question))
        else:
            quiz.withheld.append(f"“{title}” is left out, because {why_not}.")
    return quiz


def make_quiz(spec: Spec, seed: str) -> QuizContent:
    """Raises AllocatorFails if the allocator fails."""
    mdriver = build_or_explain(spec)
    with tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
        workshop = workshop_for(spec, Path(scratch))
        program = traced_copy(workshop, source_of(workshop), Path(scratch))
        if program is None:
            raise LabError(f"{spec.label} builds, but a traced copy of it does not")
        with Tracer(program) as tracer:
            if failure := failure_in_lessons(tracer):
                raise AllocatorFails(failure)
            return ask(QuizSubject(mdriver, workshop, tracer, learn_layout(tracer)), spec, seed)


def sheet(title: str, head: Sequence[str], sections: Sequence[tuple[str, Sequence[str]]]) -> str:
    numbered = (
        f"<section>\n<h2>{number}. {heading}</h2>\n" + "\n".join(parts) + "</section>"
        for number, (heading, parts) in enumerate(sections, 1)
    )
    return page(title, "\n".join([styles("quiz.css"), *head, *numbered]))


def questions_page(quiz: QuizContent) -> str:
    head = [
        '<p class="blank">Name:</p>',
        paragraph(
            " ".join(
                [f"Seed {quiz.seed}. Offsets count bytes from the heap's start.", *quiz.given]
            ),
            "caption",
        ),
    ]
    sections = [
        (title, [*question.asking, f'<div class="room {question.kind}"></div>'])
        for title, question in quiz.questions
    ]
    return sheet(f"Questions on {quiz.label}", head, sections)


def answers_page(quiz: QuizContent) -> str:
    """It repeats the questions, so that the interviewer needs only this sheet."""
    about = [f"Seed {quiz.seed}. Every answer comes from running the allocator."]
    head = [paragraph(" ".join([*about, *quiz.given, *quiz.withheld]), "caption")]
    sections = [
        (title, [*asking, f'<p class="notice answer">{prose(answer)}</p>', *working])
        for title, (_, asking, answer, working) in quiz.questions
    ]
    return sheet(f"Answers for {quiz.label}", head, sections)
