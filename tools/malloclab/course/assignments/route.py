"""The allocator assignment's route: what to expect at each milestone, and the checkpoint."""

import json
import re
from pathlib import Path

from ... import ROOT
from ...advice.milestones import EXPECTED, MILESTONES
from ...running.driver import Json
from ...running.measures import SPEED_FIELD, measure_of
from ...running.settings import cached_file, settings_text
from ...running.spec import single
from ..runs import quick_speed, run_all, why_invalid
from ..settings import Course, points_under

# For each milestone after the starter, in order: a design in mm.c, and its knobs.
DESIGNS = {
    "coalescing": ("implicit", ""),
    "explicit": ("explicit", ""),
    "size_classes": ("segregated", ":FOOTERS=all"),
    "overhead": ("segregated", ""),
    "realloc": ("segregated", ""),
}

CHECKPOINT = "explicit"
CHECKPOINT_SETTINGS = {
    "correctness_weight": 40,
    "utilization_weight": 30,
    "speed_weight": 30,
    "checker_weight": 0,
    "speed_scale": "log",
    "traces": "traces",
    "large_sizes": False,
    "score_note": None,
    "due": None,
    "late_points_per_day": 0,
}
# No points and all points, against our own figure. Any plain explicit list should get them all.
CHECKPOINT_UTILIZATION, CHECKPOINT_SLOWNESS = (0.7, 0.9), (30, 4)


def reference_for(milestone: str) -> str:
    """A SPEC. Until the last milestone it has no realloc, so the driver moves every block."""
    design, knobs = DESIGNS[milestone]
    # The build takes the last design whose knobs are listed.
    source = re.sub(rf" \* Knobs of (?!{design}:).*", " *", (ROOT / "mm.c").read_text("utf-8"))
    if milestone != "realloc":
        source = source.replace("mm_realloc(", "unused(")
    return f"{cached_file(source, '.c')}{knobs}"


def measure_milestones(course: Course, starter: Json) -> dict[str, Json]:
    """One that fails on the course's traces is left out. Students can keep lists in the heap."""
    excused = {"max_static_bytes": None, "edge_cases": "warn", "large_sizes": False}
    specs = [single(reference_for(name)) for name in DESIGNS]
    options = [*quick_speed(course), "--checks=basic"]  # only their figures are needed
    reports = run_all(course.changed(excused), specs, course.traces, *options)
    expected = {}
    for milestone, report in zip(MILESTONES, [starter, *reports]):
        share, speed = report["summary"]["utilization"], report["summary"][SPEED_FIELD]
        if not why_invalid(report) and None not in (share, speed):
            score = points_under(course.settings, [(share, speed, 1)])[0]["score"]
            expected[milestone.name] = {"utilization": share, "speed": speed, "score": score}
    return expected


def checkpoint_settings(course: Course, reached: Json) -> Json:
    changes: Json = {"title": f"{course.settings['title']}: checkpoint"}
    is_cost = measure_of(course.settings).lower_is_better
    for end, share, times in zip(("zero", "full"), CHECKPOINT_UTILIZATION, CHECKPOINT_SLOWNESS):
        speed = reached["speed"] * times if is_cost else reached["speed"] / times
        changes[f"utilization_{end}"] = f"{100 * share * reached['utilization']:.0f}%"
        changes[f"speed_{end}"] = float(f"{speed:.2g}")
    return {**course.settings, **CHECKPOINT_SETTINGS, **changes}


def write_route(course: Course, starter: Json, folder: Path) -> dict[str, object]:
    """Writes the figures for `mlab explain`, and the checkpoint. Returns the text's fields."""
    expected, measure = measure_milestones(course, starter), measure_of(course.settings)
    if len(expected) == len(MILESTONES):
        (folder / EXPECTED.name).write_text(json.dumps(expected, indent=1), "utf-8")
    has_own = course.weight("checkpoint_utilization") + course.weight("checkpoint_speed") > 0
    fields: dict[str, object] = {"has_checkpoint": CHECKPOINT in expected and not has_own}
    if fields["has_checkpoint"]:
        settings = checkpoint_settings(course, expected[CHECKPOINT])
        (folder / "checkpoint.conf").write_text(settings_text(settings), "utf-8")
        fields["checkpoint_utilization"] = settings["utilization_full"]
        fields["checkpoint_speed"] = f"{settings['speed_full']:g}"
    for number, (name, title, *_) in enumerate(MILESTONES, 1):
        fields[f"{name}_title"] = f"Milestone {number}: {title[0].lower()}{title[1:]}"
        fields[f"{name}_expected"] = "no figures, as ours could not be measured on these traces"
        if figures := expected.get(name):
            fields[f"{name}_expected"] = (
                f"utilization {figures['utilization']:.0%}, speed {measure.text(figures['speed'])}"
                f" ({measure.label}), and {figures['score']:.0f} points"
            )
    return fields
