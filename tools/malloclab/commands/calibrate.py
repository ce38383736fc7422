"""Find score thresholds that spread allocators out, for a course's settings and traces.

It runs the lab's implicit, explicit, segregated and hybrid, or the allocators that you name, and
shows what each scores now and would score. -o writes your settings again with the new thresholds.
Run it on the machine that will grade. docs/scoring.md explains the choices.

examples:
  mlab calibrate --settings course.conf -o calibrated.conf
  mlab calibrate --measure vs_floor --scale log -o course.conf
  mlab calibrate --stability
"""

import argparse
import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from .. import LabError
from ..base import arguments
from ..base.encoding import encoding_of
from ..base.files import new_file
from ..base.text import note
from ..base.writing import OutputKind, add_output, kept_name
from ..course.calibration import describe, stability, summaries_of, thresholds_for
from ..course.settings import load_course
from ..running.measures import measure_named
from ..running.settings import course_file, settings_text, spell_setting
from ..running.spec import expand_all

USUAL_SPECS = ["implicit", "explicit", "segregated", "hybrid"]
SETTINGS = OutputKind("a settings file", (".conf", ".txt"), is_edit=True)

# The lab's allocators were not written for any one course's rules.
NO_RULES = {"allow_mem_map": True, "max_static_bytes": None}

# What comes before a value, the value, and the comment after it.
SETTING = re.compile(
    r"""(\s*(\w+)\s*=\s*)("[^"]*"(?=\s*(?:#|$))|'[^']*'(?=\s*(?:#|$))|.*?)(\s+#.*|\s*)"""
)
LINE_END = re.compile("(\r\n|[\r\n\x85\u2028\u2029])")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("specs", metavar="SPEC", nargs="*", help=f"default: {' '.join(USUAL_SPECS)}")
    arguments.add_traces(parser)
    add("--measure", metavar="NAME", help="the measure of speed (default: as in the settings)")
    add("--scale", choices=("linear", "log"), help="for speed (default: as in the settings)")
    add_output(parser, SETTINGS, "the settings to write", required=False)
    about = "instead, show how far each measure moves by run, load and compiler"
    add("--stability", action="store_true", help=f"{about} (default SPEC: segregated)")


def moved(value: str, old_folder: Path, new_folder: Path) -> str:
    """A `traces` line names its path from the file's folder, and must lead to the same place."""
    path = value[1:-1] if value[:1] in "\"'" and value[-1:] == value[:1] else value
    if os.path.isabs(path) or old_folder.resolve() == new_folder.resolve():
        return value
    return spell_setting(os.path.relpath((old_folder / path).resolve(), new_folder.resolve()))


def with_values(
    data: bytes, values: Mapping[str, str], old_folder: Path, new_folder: Path
) -> bytes:
    """A settings file as it should stand in `new_folder`. No other byte of it changes."""
    encoding = encoding_of(data), "surrogateescape"
    pieces = LINE_END.split(data.decode(*encoding))  # lines, and the ends between them
    missing = dict(values)
    for i in range(0, len(pieces), 2):
        found = SETTING.fullmatch(pieces[i])
        if found:
            before, name, old, after = found.groups()
            if name.lower().endswith("traces"):
                new = moved(old, old_folder, new_folder)
            else:
                new = missing.pop(name.lower(), old)
            if "#" in after and new != old:  # the comment stays in its column
                after = after.lstrip().rjust(len(old + after) - len(new))
                after = after if after.startswith(" ") else f" {after}"
            pieces[i] = before + new + after

    end = pieces[1] if len(pieces) > 1 else "\n"
    if missing:
        pieces.append(end if pieces[-1] else "")
        pieces += [f"{name} = {value}{end}" for name, value in missing.items()]
    return "".join(pieces).encode(*encoding)


def write_settings(values: Mapping[str, str], output: Path) -> None:
    source = course_file()
    old = source.read_bytes() if source else b""
    new = with_values(old or b"format = 1\n", values, (source or output).parent, output.parent)
    with new_file(output) as out:
        out.buffer.write(new)
        if output.is_file() and output.read_bytes() != new:
            note(f"the earlier settings are kept as {shutil.copy(output, kept_name(output))}")


def run(args: argparse.Namespace) -> int:
    if args.stability and (args.output or args.measure or args.scale):
        raise LabError("--stability covers every measure and scale, and writes no settings")
    strict = load_course(args.settings, args.traces)
    course = strict.changed(NO_RULES)
    if course != strict:
        note("the course's rules on mem_map and static variables are not applied to these runs")
    if args.stability:
        for spec in expand_all(args.specs or ["segregated"]):
            print(stability(course, spec) + "\n", flush=True)
        return 0

    specs = expand_all(args.specs or USUAL_SPECS)
    if len(specs) < 2:
        raise LabError("name two allocators or more, or none for the lab's four")
    measure = measure_named(args.measure or course.settings["speed_measure"])
    summaries = summaries_of(course, specs, measure)
    values = thresholds_for(summaries, measure, args.scale or course.settings["speed_scale"])
    print(f"{describe(course.changed(values), summaries)}\n\n{settings_text(values)}", flush=True)
    if args.output is None:
        note("nothing was written; -o FILE writes the settings with these lines")
        return 0
    write_settings(values, args.output)
    note(f"wrote {args.output}")
    if args.traces:
        note("it does not name the traces of -t: give them again when you grade")
    return 0
