"""Find score thresholds that spread allocators out, for a course's settings and traces.

It runs the lab's implicit, explicit, segregated and hybrid, or the allocators that you name, and
shows what each scores now and would score. -o writes your settings again with the new thresholds.
Run it on the machine that will grade. docs/scoring.md explains the choices.

examples:
  mlab calibrate --settings course.conf -o calibrated.conf
  mlab calibrate --measure vs_floor --scale log -o course.conf
  mlab calibrate --stability
"""

from __future__ import annotations

import argparse
import shutil
from collections.abc import Mapping
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.files import new_file
from ..base.text import note
from ..base.writing import OutputKind, add_output, kept_name
from ..course.calibration import NO_RULES, calibrate, describe, measure
from ..course.settings import Course, load_course
from ..course.settings_file import with_values
from ..course.stability import stability
from ..running.measures import measure_named
from ..running.repeated import refuse_streams
from ..running.settings import course_file
from ..running.spec import expand_all

USUAL_SPECS = ["implicit", "explicit", "segregated", "hybrid"]
SETTINGS = OutputKind("a settings file", (".conf", ".txt"), is_edit=True)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("specs", metavar="SPEC", nargs="*", help=f"default: {' '.join(USUAL_SPECS)}")
    arguments.add_traces(parser)
    add("--measure", metavar="NAME", help="the measure of speed (default: as in the settings)")
    add("--scale", choices=("linear", "log"), help="for speed (default: as in the settings)")
    add_output(parser, SETTINGS, "the settings to write", required=False)
    add(
        "--stability",
        action="store_true",
        help="instead, show how far each measure moves between runs, under load, and between gcc,"
        " clang and musl (default SPEC: segregated)",
    )


def write_settings(values: Mapping[str, str], output: Path) -> None:
    source = course_file()
    old = source.read_bytes() if source else b""
    new = with_values(old or b"format = 1\n", values, (source or output).parent, output.parent)
    with new_file(output) as out:
        out.buffer.write(new)
        if output.is_file() and output.read_bytes() != new:
            note(f"the earlier settings are kept as {shutil.copy(output, kept_name(output))}")


def find_thresholds(course: Course, args: argparse.Namespace) -> None:
    specs = expand_all(args.specs or USUAL_SPECS)
    if len(specs) < 2:
        raise LabError("name two allocators or more, or none for the lab's four")
    if any(course.settings[rule] != free for rule, free in NO_RULES.items()):
        note("the course's rules on mem_map and static variables are not applied to these runs")
    speed_measure = measure_named(args.measure or course.settings["speed_measure"])
    scale = args.scale or course.settings["speed_scale"]
    results = measure(course, specs, speed_measure)
    values = calibrate(results, speed_measure, scale)
    print(describe(course, values, results), end="\n\n")
    print("\n".join(f"{name} = {value}" for name, value in values.items()), flush=True)
    if args.output is None:
        note("nothing was written; -o FILE writes the settings with these lines")
        return
    write_settings(values, args.output)
    note(f"wrote {args.output}")
    if args.traces:
        note("it does not name the traces of -t: give them again when you grade")


def run(args: argparse.Namespace) -> int:
    if args.stability and (args.output or args.measure or args.scale):
        raise LabError("--stability covers every measure and scale, and writes no settings")
    refuse_streams(args.traces)
    course = load_course(args.settings, args.traces)
    if args.stability:
        for spec in expand_all(args.specs or ["segregated"]):
            print(stability(course, spec) + "\n", flush=True)
    else:
        find_thresholds(course, args)
    return 0
