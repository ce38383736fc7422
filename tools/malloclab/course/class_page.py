"""The instructor's page: how the class did, what went wrong most, and what needs a look."""

from __future__ import annotations

import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from ..reports.pages import escape, html_table, page
from .grading import Grade
from .marks import Mark
from .matching import Match, Matches
from .settings import Course

BINS = 20
NAMES_SHOWN = 6
PARTIAL_MATCHES_SHOWN = 50
NOT_GRADED = ("missing", "system")

# The histogram, in pixels.
BIN_WIDTH, BAR_HEIGHT, MARGIN = 44, 150, 24
VALID_COLOUR, INVALID_COLOUR = "#0072B2", "#D55E00"

ADVICE = {
    "unmerged_neighbours": "free neighbours are not merged",
    "missed_fit": "the search misses a block that fits",
    "lost_block": "free memory is never considered again",
    "unsplit_block": "blocks are much larger than their requests",
    "large_growth": "the heap grows by more than is used",
    "overhead": "headers, footers and padding",
    "moving_realloc": "realloc copies where it could grow in place",
    "pinned_holes": "live blocks keep holes apart",
    "long_search": "the search for a block is long",
}


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def section(title: str, *parts: str) -> str:
    return "\n".join([f"<h2>{escape(title)}</h2>", *parts])


def histogram(grades: Sequence[Grade], max_score: float) -> str:
    def bin_of(grade: Grade) -> int:
        return min(int(BINS * round(grade.score, 2) / (max_score or 1)), BINS - 1)

    counts = Counter(map(bin_of, grades))
    invalid = Counter(bin_of(grade) for grade in grades if grade.status != "ok")
    unit, base = BAR_HEIGHT / max(counts.values()), MARGIN + BAR_HEIGHT
    right = MARGIN + BINS * BIN_WIDTH
    shapes = [f'<path d="M{MARGIN} {base}H{right}" stroke="#888"/>']
    for index, count in sorted(counts.items()):
        x = MARGIN + index * BIN_WIDTH
        for height, colour in (count * unit, VALID_COLOUR), (invalid[index] * unit, INVALID_COLOUR):
            shapes.append(
                f'<rect x="{x + 1}" y="{base - height:.1f}" width="{BIN_WIDTH - 2}"'
                f' height="{height:.1f}" fill="{colour}"/>'
            )
        top = base - count * unit
        shapes.append(f'<text x="{x + BIN_WIDTH // 2}" y="{top - 5:.1f}">{count}</text>')
    for index in range(0, BINS + 1, 2):
        x = MARGIN + index * BIN_WIDTH
        shapes.append(f'<text x="{x}" y="{base + 17}">{max_score * index / BINS:.4g}</text>')
    width = right + MARGIN
    return (
        f'<svg role="img" aria-label="Students by score" viewBox="0 0 {width} {base + MARGIN}"'
        f' style="max-width: {width}px" text-anchor="middle" font-size="13">{"".join(shapes)}</svg>'
    )


def scores_section(grades: Sequence[Grade], course: Course) -> str:
    valid = [grade.score for grade in grades if grade.status == "ok"]
    scores = [grade.score for grade in grades]
    text = (
        f"{len(valid)} of {len(grades)} students have a valid allocator. The median score is"
        f" {statistics.median(scores):.1f} of {course.max_score:g}, and the mean is"
        f" {statistics.mean(scores):.1f}."
    )
    if valid:
        text += (
            f" Valid allocators score from {min(valid):.1f} to {max(valid):.1f}, with a median of"
            f" {statistics.median(valid):.1f}."
        )
    return section(
        "Scores",
        paragraph(text),
        histogram(grades, course.max_score),
        '<p class="caption">Students by score. Orange is for those with no valid allocator.</p>',
    )


def some_of(names: Sequence[str]) -> str:
    more = len(names) - NAMES_SHOWN
    return "; ".join(names[:NAMES_SHOWN]) + (f"; and {more} more" if more > 0 else "")


def commonest(cases: Iterable[tuple[str, Mark]]) -> list[tuple[str, list[Mark]]]:
    kinds = defaultdict(list)
    for kind, mark in cases:
        kinds[kind].append(mark)
    return sorted(kinds.items(), key=lambda pair: (-len(pair[1]), pair[0]))


def who(marks: Sequence[Mark]) -> str:
    return some_of([mark.student.name for mark in marks])


def faults_section(marks: Sequence[Mark]) -> str:
    failed = [mark for mark in marks if mark.grade.status != "ok"]
    if not failed:
        return section("The commonest faults", paragraph("Nobody failed."))
    rows = [["fault", "students", "who", "for example"]] + [
        [status, str(len(alike)), who(alike), alike[0].grade.reason]
        for status, alike in commonest((mark.grade.status, mark) for mark in failed)
    ]
    parts = [html_table(rows, left=(0, 2, 3))]

    def suspect(mark: Mark) -> dict[str, str]:
        return dict((mark.grade.explanation.get("suspects") or [{}])[0])

    places = commonest((suspect(mark).get("function") or "", mark) for mark in failed)
    rows = [["function", "students", "who", "for example"]] + [
        [function, str(len(alike)), who(alike), suspect(alike[0])["why"]]
        for function, alike in places
        if function
    ]
    if rows[1:]:
        parts.append(paragraph("Where explain first suspects the mistake:"))
        parts.append(html_table(rows, left=(0, 2, 3)))
    return section("The commonest faults", *parts)


def advice_section(marks: Sequence[Mark]) -> str:
    def kinds(mark: Mark) -> list[str]:
        return [advice["kind"] for advice in mark.grade.explanation.get("advice", [])]

    cases = commonest((kind, mark) for mark in marks for kind in set(kinds(mark)))
    if not cases:
        return section("The commonest advice", paragraph("Nobody was given advice."))
    rows = [["advice", "meaning", "given to", "costliest for", "who"]]
    for kind, alike in cases:
        costliest = [mark for mark in alike if kinds(mark)[0] == kind]
        rows.append(
            [kind, ADVICE.get(kind, ""), str(len(alike)), str(len(costliest)), who(costliest)]
        )
    return section(
        "The commonest advice",
        paragraph("What explain told the students whose allocators are valid."),
        html_table(rows, left=(0, 1, 4)),
    )


def members(match: Match) -> list[str]:
    return [*(f"the lab's {name}" for name in match.lab_allocators), *match.submissions]


def matches_section(matches: Matches) -> str:
    parts = [
        paragraph(
            "A match is for a person to judge, and changes no score. Two honest copies of the"
            " textbook's design will match, and so may any two that follow the same lecture. Read"
            " the code before you conclude anything."
        )
    ]
    if not matches.traces:
        parts.append(paragraph("Nothing was compared: no valid run could tell designs apart."))
        return section("Identical placements", *parts)

    total = len(matches.traces)
    rows = [["traces", "these place every block identically"]] + [
        [f"all {total}", "; ".join(members(match))]
        for match in sorted(matches.whole, key=lambda match: len(members(match)))
    ]
    parts.append(html_table(rows, (1,)) if rows[1:] else paragraph("No two match on every trace."))
    rows = [["traces", "these", "agree in part with"]] + [
        [f"{agreed} of {total}", some_of(members(first)), some_of(members(second))]
        for first, second, agreed in matches.partial[:PARTIAL_MATCHES_SHOWN]
    ]
    if rows[1:]:
        shown = f"{len(rows) - 1} of {len(matches.partial)}"
        text = f"The closest pairs that match on at least half of the traces ({shown}):"
        parts += [paragraph(text), html_table(rows, left=(1, 2))]
    compared = f"Compared where the lab's own designs differ: {', '.join(matches.traces)}."
    return section("Identical placements", *parts, f'<p class="caption">{escape(compared)}</p>')


def list_section(title: str, items: Sequence[str]) -> str:
    lines = "\n".join(f"<li>{escape(item)}</li>" for item in items)
    return section(title, f"<ul>\n{lines}\n</ul>") if items else ""


def class_page(
    marks: Sequence[Mark], course: Course, matches: Matches, gradebook_remarks: Sequence[str]
) -> str:
    def about_each(texts_of: Callable[[Grade], Sequence[str]]) -> list[str]:
        found = ((student, texts_of(grade)) for student, grade, _ in marks)
        return [f"{student.label}: {'; '.join(texts)}" for student, texts in found if texts]

    flagged = about_each(lambda grade: grade.variant_findings)
    doubted = about_each(lambda grade: grade.doubts)
    unbuilt = about_each(lambda grade: [grade.reason] if grade.status in NOT_GRADED else [])
    sections = [
        "<style>td.text { min-width: 11em; }</style>",  # or a long cell squeezes those beside it
        paragraph("This page names students and their faults, so keep it among the staff."),
        scores_section([mark.grade for mark in marks], course),
        faults_section(marks),
        advice_section(marks),
        matches_section(matches),
        list_section("Much worse on the secret variants", flagged),
        list_section("Worth a look", doubted),
        list_section("Could not be graded", unbuilt),
        list_section("The gradebook", gradebook_remarks),
    ]
    return page(f"{course.settings['title']}: the class", "\n".join(filter(None, sections)))
