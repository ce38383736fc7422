"""The instructor's page: how the class did, what went wrong most, and what needs a look."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from statistics import mean, median

from ..advice.wording import WORDINGS
from ..base.text import number
from ..views.pages import Cell, Row, escape, html_table, page, paragraph, prose, section, styles
from .feedback import LEVELS
from .grades import SYSTEM, Grade
from .marks import Mark
from .matching import Matches
from .settings import Course
from .similarity import CLOSE_PERCENT, Similarity

BINS_MAX = 24
FILES_SHOWN = 8
WRITE_UP_ENDINGS = (".pdf", ".md", ".txt", ".docx", ".odt")

UNMARKED = "No score, as the machine or the site failed: {}. Fix the cause and grade again."
FOR_YOU_TO_JUDGE = (
    "A match changes no score. Two honest copies of the textbook's design will match, and so may"
    " any two that follow the same lecture. Read the code before you conclude anything."
)


def histogram(scored: Sequence[tuple[float, bool]], max_score: float) -> str:
    """Each score comes with whether its allocator is valid."""
    steps = (digit * 10.0**power for power in count(-2) for digit in (1, 2, 5))
    step = next(step for step in steps if step * BINS_MAX >= max_score)
    bins = max(1, math.ceil(max_score / step))
    counts = Counter((min(int(round(score, 2) / step), bins - 1), ok) for score, ok in scored)
    totals = [counts[index, True] + counts[index, False] for index in range(bins)]
    columns = [
        f'<div>{total or ""}<i style="--students: {counts[index, True]}"></i>'
        f'<i class="invalid" style="--students: {counts[index, False]}"></i>'
        f"<span>{step * index:g}</span></div>"
        for index, total in enumerate(totals)
    ]
    return f'<div id="histogram" style="--most: {max(totals)}">{"".join(columns)}</div>'


def scores_section(marks: Sequence[Mark], course: Course) -> str:
    scored = [(mark.score, mark.grade.status == "ok") for mark in marks if mark.score is not None]
    if not scored:
        return ""
    valid = [score for score, is_valid in scored if is_valid]
    scores = [score for score, _ in scored]
    students = "students with a score" if len(scores) < len(marks) else "students"
    text = f"{len(valid)} of {len(scores)} {students} have a valid allocator."
    if valid:
        text += f" Those score {min(valid):.1f} to {max(valid):.1f} (median {median(valid):.1f})."
    text += f" In the whole class, the median is {median(scores):.1f} of {course.max_score:g},"
    text += f" and the mean is {mean(scores):.1f}."
    caption = "Students by score. Orange is for those with no valid allocator."
    figure = histogram(scored, course.max_score)
    return section("Scores", paragraph(text), figure, paragraph(caption, "caption"))


def files_text(files: Sequence[str]) -> str:
    """A write-up comes before whatever else was in the folder."""
    ordered = sorted(files, key=lambda name: not name.lower().endswith(WRITE_UP_ENDINGS))
    more = f", and {len(files) - FILES_SHOWN} more in grades.csv" if files[FILES_SHOWN:] else ""
    return ", ".join(ordered[:FILES_SHOWN]) + more


def student_cells(mark: Mark) -> dict[str, str | Cell]:
    grade, checker = mark.grade, mark.grade.checker
    caught = f"{checker['caught']} of {checker['tried']}" if "tried" in checker else ""
    caught += f", {checker['untried']} untried" if checker.get("untried") else ""
    return {
        "student": Cell(mark.student.label, mark.feedback_file),
        "score": number(mark.score, 1),
        "status": Cell(grade.status, style="good" if grade.status == "ok" else "bad"),
        "reason": Cell(grade.reason or grade.unchecked_bug, is_prose=True),
        "late": "yes" if mark.student.late else "",
        "checker": caught if checker.get("status") == "ok" else checker.get("status", ""),
        "adjustments": "; ".join(each.text for each in mark.adjustments),
        "other files": files_text(mark.submission.other_files),
        "quiz": Cell("questions", f"quiz/{mark.stem}/questions.html") if mark.quiz else "",
        "key": Cell("answers", f"quiz/{mark.stem}/answers.html") if mark.quiz else "",
    }


def students_section(marks: Sequence[Mark]) -> str:
    """A column that is empty for everyone is left out."""
    cells = list(map(student_cells, marks))
    titles = [title for title in cells[0] if any(row[title] for row in cells)]
    rows: list[Row] = [titles, *([row[title] for title in titles] for row in cells)]
    left = [column for column, title in enumerate(titles) if title != "score"]
    caption = "A name leads to that student's feedback, and a heading sorts the table."
    table = html_table(rows, left, sort="students")
    labels = "".join(
        f'#students td:nth-child({number}) {{ --title: "{title}: " }}'
        for number, title in enumerate(titles, 1)
    )
    parts = [f"<style>{labels}</style>", f'<div id="students">{table}</div>']
    return section("Students", paragraph(caption, "caption"), *parts)


def most_common(cases: Iterable[tuple[str | None, Mark]]) -> list[tuple[str, list[Mark]]]:
    kinds = defaultdict(list)
    for kind, mark in cases:
        if kind:
            kinds[kind].append(mark)
    return sorted(kinds.items(), key=lambda pair: (-len(pair[1]), pair[0]))


def who(marks: Sequence[Mark]) -> str:
    return "; ".join(mark.student.name for mark in marks)


def faults_section(marks: Sequence[Mark]) -> str:
    """A guess would send a lecture to the wrong function, so it is counted apart."""
    failed = [mark for mark in marks if mark.grade.status not in ("ok", SYSTEM)]
    rows = [["status", "students", "who"]]
    for status, alike in most_common((mark.grade.status, mark) for mark in failed):
        rows.append([status, str(len(alike)), who(alike)])
    parts = [html_table(rows, left=(0, 2)) if failed else paragraph("Nobody failed.")]
    rows = [["function", "students", *LEVELS, "who"]]
    for function, alike in most_common((m.grade.first_suspect.get("function"), m) for m in failed):
        levels = Counter(mark.grade.first_suspect.get("level") for mark in alike)
        rows.append([function, str(len(alike)), *(str(levels[one]) for one in LEVELS), who(alike)])
    if rows[1:]:
        parts.append(paragraph("Where `mlab explain` first suspects the bug, and how sure it is:"))
        parts.append(html_table(rows, left=(0, len(rows[0]) - 1)))
    return section("The most common bugs", *parts)


def advice_section(marks: Sequence[Mark]) -> str:
    def kinds(mark: Mark) -> list[str]:
        return [advice["kind"] for advice in mark.grade.explanation.get("advice", [])]

    rows = [["advice", "meaning", "given to", "most important for", "who"]]
    for kind, alike in most_common((kind, mark) for mark in marks for kind in set(kinds(mark))):
        foremost = [mark for mark in alike if kinds(mark)[0] == kind]
        meaning = WORDINGS[kind].headline if kind in WORDINGS else ""
        rows.append([kind, meaning, str(len(alike)), str(len(foremost)), who(foremost)])
    table = html_table(rows, left=(0, 1, 4)) if rows[1:] else paragraph("Nobody was given advice.")
    return section("The most common advice on valid allocators", table)


def families_table(groups: Sequence[tuple[Sequence[str], int]], title: str, unit: str) -> str:
    """Each group is some names, and how alike they are. Groups that share a name are one family."""
    family_of: dict[str, frozenset[str]] = {}
    for names, _ in groups:
        if not family_of.get(names[0], frozenset()).issuperset(names):
            family = frozenset(names).union(*(family_of.get(name, ()) for name in names))
            family_of.update(dict.fromkeys(family, family))
    amounts = defaultdict(list)
    for names, amount in sorted(groups, key=lambda group: -group[1]):
        amounts[family_of[names[0]]].append(amount)
    rows = [["size", title, "family"]]
    for family, found in amounts.items():
        span = " to ".join(map(str, sorted({min(found), max(found)})))
        rows.append([str(len(family)), span + unit, "; ".join(sorted(family, key=str.casefold))])
    return html_table(rows, left=(2,))


def similarity_section(similarity: Similarity) -> str:
    if similarity.problem:
        parts = [paragraph(f"Nothing was compared: {similarity.problem}.", "notice")]
    elif similarity.pairs:
        text = (
            f"Two sources are in one family if {CLOSE_PERCENT}% of one is found in the other."
            " Names, numbers and the starter's code do not count. `similar.csv` has every"
            f" pair. {FOR_YOU_TO_JUDGE}"
        )
        pairs = [(pair.names, pair.closeness[0]) for pair in similarity.pairs]
        parts = [paragraph(text), families_table(pairs, "in common", "%")]
    else:
        parts = [paragraph(f"No source has {CLOSE_PERCENT}% of its code in common with another.")]
    notes = ["The folder `sources` has each submission's code, for MOSS, JPlag or Dolos."]
    if similarity.too_short:
        notes.append(f"Too little code of their own to compare: {'; '.join(similarity.too_short)}.")
    return section("Similar sources", *parts, paragraph(" ".join(notes), "caption"))


def matches_section(matches: Matches) -> str:
    if not (total := len(matches.traces)):
        text = "Nothing was compared: no valid run could tell designs apart."
        return section("Identical placements", paragraph(text))
    whole = [group for group in matches.groups if group[1] == total]
    none = paragraph("No two match on every trace.")
    parts = [paragraph("These allocators put their blocks in the same places. " + FOR_YOU_TO_JUDGE)]
    parts.append(families_table(whole, "traces", f" of {total}") if whole else none)
    if partial := [group for group in matches.groups if group[1] < total]:
        text = "Each of these matches another member of its family on at least half of the traces:"
        parts += [paragraph(text), families_table(partial, "traces", f" of {total}")]
    compared = f"Compared where the lab's own designs differ: {', '.join(matches.traces)}."
    return section("Identical placements", *parts, paragraph(compared, "caption"))


def list_section(title: str, items: Sequence[str]) -> str:
    """`items` are HTML."""
    lines = "\n".join(f"<li>{item}</li>" for item in items)
    return section(title, f"<ul>\n{lines}\n</ul>") if items else ""


def class_page(
    marks: Sequence[Mark], course: Course, matches: Matches, similar: Similarity, remarks: list[str]
) -> str:
    """`remarks` are about the gradebook and the adjustments."""

    def about_each(title: str, texts_of: Callable[[Grade], Sequence[str]]) -> str:
        found = ((mark.student, texts_of(mark.grade)) for mark in marks)
        lines = [f"{escape(one.label)}: {prose('; '.join(texts))}" for one, texts in found if texts]
        return list_section(title, lines)

    unmarked = who([mark for mark in marks if mark.score is None])
    sections = [
        styles("class.css"),
        paragraph("This page names students and their bugs, so it is for the staff only."),
        paragraph(UNMARKED.format(unmarked), "error") if unmarked else "",
        scores_section(marks, course),
        about_each("Worth a look", lambda grade: grade.worth_a_look),
        students_section(marks),
        list_section("Before you upload", list(map(prose, remarks))),
        about_each("Failures on the hidden traces", lambda grade: grade.hidden_faults),
        about_each("Much worse on the secret variants", lambda grade: grade.variant_findings),
        faults_section(marks),
        advice_section(marks),
        similarity_section(similar),
        matches_section(matches),
    ]
    return page(f"{course.settings['title']}: the class", "\n".join(filter(None, sections)))
