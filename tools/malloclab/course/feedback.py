"""The text that a student gets, with all that it takes to check the mark by hand."""

import textwrap
from collections.abc import Sequence

from ..base.text import number, percent, ratio, table, visible, visible_lines
from ..compare.comparison import scored_for
from ..running.driver import Json
from ..running.measures import SPEED_FIELD, SpeedMeasure, measure_of
from .adjustments import Adjustment, adjusted
from .grades import Grade
from .settings import Course

TEXT_WIDTH = 78  # with an indent, this fits a terminal or a window of 700 pixels

# How far a student should trust the first suspect, by explain's level for it.
LEVELS = {
    "confirmed": "The first suspect is confirmed.",
    "likely": "The first suspect is likely, but not confirmed.",
    "guess": "The first suspect is only a guess, and that line may be correct.",
}
SHOW_EDIT = "To see any edit that it tried: tools/mlab explain mm.c --show-edit"
CHECKER_EXCUSED = (
    "Your heap checker could not be measured. {}. It gets the same share of its points as the rest"
    " of your work, unless the course staff mark it by hand."
)
NOT_YOUR_FAULT = (
    "The grading machine or the course site failed, so this is not a mark of 0. Please tell the"
    " course staff, who can grade it again."
)


def wrapped(text: str) -> str:
    fill = textwrap.TextWrapper(TEXT_WIDTH, break_on_hyphens=False, break_long_words=False).fill
    return "\n".join(map(fill, visible_lines(text).splitlines()))


def quoted(heading: str, text: str) -> str:
    """The indent shows which words the submission may have written."""
    lines = (f"  {line}".rstrip() for line in visible_lines(text).strip("\n").splitlines())
    return "\n".join([visible(heading), *lines])


def findings_text(grade: Grade, show_edit: bool) -> list[str]:
    """It never gives the edit itself, which is often the answer."""
    explanation = grade.explanation
    paragraphs = [wrapped(text) for text in (*grade.remarks, explanation.get("missing")) if text]
    if explanation.get("text", "").strip():
        paragraphs.append(quoted("What `mlab explain` found:", explanation["text"]))
    if (level := grade.first_suspect.get("level")) in LEVELS:
        trust = wrapped(f"{LEVELS[level]} Suspects do not change the score.")
        paragraphs.append(f"{trust}\n{SHOW_EDIT}" if show_edit else trust)
    return paragraphs


def failure_text(trace: Json) -> str:
    error = trace["error"]
    where = f" at request {error['op']}, `{error['request']}` (line {error['line']})"
    heading = f"{trace['name']}: {error['kind']}{where if error['request'] else ''}"
    advice = f"\nLook at: {error['look_at']}" if error["look_at"] else ""
    return quoted(heading, wrapped(error["message"] + advice))


def traces_table(traces: Sequence[Json], measure: SpeedMeasure, is_whole: bool) -> str:
    """With a further column if the course's measure of speed needs one."""
    columns = {
        "trace": [trace["name"] for trace in traces],
        "valid": ["yes" if trace["valid"] else "NO" for trace in traces],
        "scored": scored_for(traces),
        "utilization": [percent(trace["utilization"]) for trace in traces],
        "Kops/s": [number(trace["ops_per_second"], 0, 1e-3) for trace in traces],
        "vs libc": [ratio(trace["speed_vs_libc"]) for trace in traces],
    }
    columns.setdefault(measure.label, [measure.text(trace.get(SPEED_FIELD)) for trace in traces])
    if measure.mean == "total":
        columns["requests"] = [number(trace["ops"], 0) for trace in traces]
    if not is_whole:
        del columns["scored"]
    return table([list(columns), *zip(*columns.values())])


def points_of(grade: Grade, part: str) -> float:
    if part == "checker":
        return float(grade.checker.get("points", 0))
    if grade.status == "ok":
        return grade.figure(f"{part}_points") or 0
    return grade.score if part == "correctness" else 0


def score_line(grade: Grade, course: Course, adjustments: Sequence[Adjustment]) -> str:
    score = adjusted(grade.points, adjustments)
    if score is None:
        return "No score yet"
    line = f"Score: {score:.1f} of {course.max_score:g}"
    if adjustments:
        before = "no score" if grade.points is None else f"{grade.score:.1f}"
        changes = (f"  {visible(adjustment.text)}" for adjustment in adjustments)
        return "\n".join([line, f"  Grading gave {before}, and the course staff then:", *changes])
    if grade.status != "ok" or grade.parts:
        return line
    parts = [part for part in ("correctness", "checker") if course.weight(part)]
    shares = [
        f"{points_of(grade, part):.1f} for {'the checker' if part == 'checker' else part}"
        for part in ("utilization", "speed", *parts)
    ]
    if penalty := grade.figure("penalty_points"):
        shares.append(f"minus {penalty:g} for a warning below")
    return wrapped(f"{line} ({', '.join(shares)})")


def parts_table(grade: Grade, course: Course) -> str:
    settings, traces, checker = course.settings, grade.report["traces"], grade.checker
    passed = sum(trace["valid"] for trace in traces)
    judged = len(course.graded_traces)
    if settings["edge_cases"] == "required" and grade.status in ("ok", "edge_case"):
        passed, judged = passed + (grade.status == "ok"), judged + 1
    speed = grade.figure(SPEED_FIELD)
    caught = f"{checker['caught']} of {checker['tried']} caught" if "tried" in checker else "-"
    figures = {
        "correctness": [f"{passed} of {judged} valid", "none", "all"],
        "utilization": [
            number(grade.figure("utilization"), 2, 100, "%"),
            *(f"{100 * settings[f'utilization_{end}']:g}%" for end in ("zero", "full")),
        ],
        "speed": [
            number(speed, 4 if (speed or 0) < 10 else 1),
            *(f"{settings[f'speed_{end}']:.10g}" for end in ("zero", "full")),
        ],
        "checker": [caught, "none", "all"],
    }
    rows = [
        [part, *cells, f"{points_of(grade, part):.1f}", f"{course.weight(part):g}"]
        for part, cells in figures.items()
        if course.weight(part)
    ]
    return table([["part", "measured", "no points at", "all points at", "points", "of"], *rows])


def rules_of_score(grade: Grade, course: Course) -> str:
    settings = course.settings
    rules = ["Each part's points rise in a straight line from `no points at` to `all points at`."]
    if course.weight("speed") and settings["speed_scale"] == "log":
        rules.append("For speed, each doubling earns the same number of points instead.")
    if course.weight("utilization"):
        rules.append("Utilization is the mean over the traces that are scored `both` or `util`.")
    if allowance := settings["utilization_allowance"]:
        rules.append(f"A peak payload or a heap under {allowance} bytes counts as that much.")
    if course.weight("speed"):
        measure = measure_of(settings).meaning
        rules.append(f"On the traces that are scored `both` or `speed`, we measure {measure}.")
    if course.weight("correctness") and settings["edge_cases"] == "required":
        rules.append("Once all traces are valid, the edge cases count as one more.")
    if grade.variant_summary:
        rules.append("The figures and their points are each a mean over the variants.")
    only = "other points" if course.weight("correctness") else "any points"
    rules.append(f"Every trace, scored or not, must be valid for {only}.")
    return wrapped(" ".join([*rules, settings["score_note"] or ""]))


def policy_text(parts: Sequence[Json]) -> list[str]:
    rows = [[one["title"], f"{one['points']:.1f}", f"{one['most']:.1f}"] for one in parts]
    remarks = [quoted(f"{one['title']}:", wrapped(one["remark"])) for one in parts if one["remark"]]
    return [table([["part", "points", "of"], *rows]), *remarks] if parts else []


def checker_text(checker: Json) -> list[str]:
    if "tried" in checker:
        return [quoted("What `mlab checker` found:", checker["text"])]
    if checker.get("status") == "unmeasured":
        return [wrapped(CHECKER_EXCUSED.format(checker["reason"].rstrip(".")))]
    return [wrapped(f"No points for the heap checker. {checker['reason']}")] if checker else []


def warnings_text(grade: Grade) -> list[str]:
    """An edge case that the course requires is the reason for the score, not a warning."""
    if grade.status == "edge_case":
        cases = grade.report["edge_cases"]
        return [quoted(f"{one['name']}: {one['kind']}", wrapped(one["message"])) for one in cases]
    warnings = grade.report.get("warnings", [])
    is_free = not grade.figure("penalty_points")
    heading = "Warnings, which do not change the score:" if is_free else "Warnings:"
    return [quoted(heading, wrapped("\n".join(warnings)))] if warnings else []


def feedback(grade: Grade, course: Course, adjustments: Sequence[Adjustment] = ()) -> str:
    """It never quotes the variants or the hidden traces."""
    notes = [] if grade.status == "ok" else [visible(f"Reason: {grade.reason}")]
    if own := (grade.report.get("course_verdict") or {}).get("summary", {}).get("score"):
        notes.append(f"The course's own driver does not check this. It would give {own:.1f}.")
    if grade.unchecked_bug:
        notes.append(f"Note: {grade.unchecked_bug}. This does not change the score.")
    if adjusted(grade.points, adjustments) is None:
        notes.append(NOT_YOUR_FAULT)
    title = visible(f"{course.settings['title']}: {grade.name}")
    parts = [title, score_line(grade, course, adjustments), *map(wrapped, notes)]
    traces = grade.report.get("traces", [])
    failures: dict[str, str] = {}  # the first of each kind
    for trace in (trace for trace in traces if trace["error"]):
        failures.setdefault(trace["error"]["kind"], failure_text(trace))
    parts += failures.values()
    parts += warnings_text(grade)
    parts += findings_text(grade, course.settings["show_edit"])
    if grade.explanation.get("advice") and course.hidden_traces:
        parts.append("That advice and its points come only from the traces that you have.")
    parts += checker_text(grade.checker)
    if course.is_policies:
        parts += policy_text(grade.parts)
    elif traces:
        parts.append(traces_table(traces, measure_of(course.settings), "summary" in grade.report))
        parts += [parts_table(grade, course), rules_of_score(grade, course)]
    if grade.log.strip():
        parts.append(f"Messages:\n{visible_lines(grade.log)}")
    return "\n\n".join(parts) + "\n"
