"""Find score thresholds that spread allocators out, for a course's settings and traces.

It runs the lab's implicit, explicit, segregated and hybrid, or the allocators that you name, and
shows what each scores now and would score. -o writes your settings again with the new thresholds.
Run it on the machine that will grade, while that is idle. docs/scoring.md explains the choices.

examples:
  mlab calibrate --settings course.conf -o calibrated.conf
  mlab calibrate --measure vs_floor --scale log -o course.conf
  mlab calibrate --stability
"""

from __future__ import annotations

import argparse
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from .. import ROOT, LabError
from ..base.files import draft_beside
from ..base.text import note
from ..course.calibration import NO_RULES, calibrate, describe, measure
from ..course.settings import Course, add_course_options, load_course
from ..course.settings_file import with_values
from ..course.stability import stability
from ..running.repeated import refuse_streams
from ..running.spec import expand_all

YARDSTICKS = ["implicit", "explicit", "segregated", "hybrid"]
MEASURES = ("vs_libc", "vs_floor", "kops", "total_kops", "instructions")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("specs", metavar="SPEC", nargs="*", help=f"default: {' '.join(YARDSTICKS)}")
    add_course_options(parser)
    add("--measure", choices=MEASURES, help="of speed (default: the settings')")
    add("--scale", choices=("linear", "log"), help="of speed (default: the settings')")
    add("-o", dest="output", metavar="FILE", type=Path, help="the settings to write")
    add(
        "--stability",
        action="store_true",
        help="instead, show how far each measure moves between runs, under load, and between gcc,"
        " clang and musl (default SPEC: segregated)",
    )


def write_settings(source: Path | None, values: Mapping[str, str], output: Path) -> None:
    """Without a source, the driver's settings were course.conf in the lab's folder, or none."""
    if source is None and (ROOT / "course.conf").exists():
        source = ROOT / "course.conf"
    old = source.read_bytes() if source else b""
    new = with_values(old or b"format = 1\n", values, (source or output).parent, output.parent)
    with draft_beside(output.resolve()) as scratch:
        (scratch / "draft").write_bytes(new)
        if output.exists():
            shutil.copymode(output, scratch / "draft")
        os.replace(scratch / "draft", output.resolve())


def find_thresholds(course: Course, args: argparse.Namespace) -> None:
    specs = expand_all(args.specs or YARDSTICKS)
    if len(specs) < 2:
        raise LabError("name two allocators or more, or none for the lab's four")
    if any(course.settings[rule] != free for rule, free in NO_RULES.items()):
        note("the course's rules on mem_map and static variables are not applied to these runs")
    speed_measure = args.measure or course.settings["speed_measure"]
    scale = args.scale or course.settings["speed_scale"]
    yardsticks = measure(course, specs, speed_measure)
    calibration = calibrate(yardsticks, speed_measure, scale)
    values = calibration.settings()
    print(describe(course, calibration, yardsticks), end="\n\n")
    print("\n".join(f"{name} = {value}" for name, value in values.items()), flush=True)
    if args.output is None:
        note("nothing was written; -o FILE writes the settings with these lines")
        return
    write_settings(args.settings, values, args.output)
    note(f"wrote {args.output}")
    if args.traces:
        note("it does not name the traces of -t: give them again when you grade")


def run(args: argparse.Namespace) -> int:
    if args.stability and (args.output or args.measure or args.scale):
        raise LabError("--stability covers every measure and scale, and writes no settings")
    if args.output and args.output.exists() and not args.output.is_file():
        raise LabError(f"cannot write {args.output}: it is not a plain file")
    refuse_streams(args.traces)
    course = load_course(args.settings, args.traces)
    if args.stability:
        for spec in expand_all(args.specs or ["segregated"]):
            print(stability(course, spec) + "\n", flush=True)
    else:
        find_thresholds(course, args)
    return 0
