"""A course's settings, as mdriver reads them, and copies of the lab that are set up for it."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from .. import ROOT, LabError
from ..base.writing import is_within, reads
from ..running import driver, processes
from ..running.build import trace_reader
from ..running.driver import Json
from ..running.repeated import require_traces
from ..running.settings import cached_file, settings_text, value_in

# What builds and runs a driver around any mm.c. None of our allocators is among it.
DRIVER_FILES = (
    *("Makefile", "LICENSE", "config.h", "mm.h", "memlib.h", "memlib.c", "mdriver.c"),
    *("memlib/*.h", "driver/**/*.[ch]", "scripts/build/*"),
)

# What runs mlab in such a copy, which grading needs for explain, checker and quiz.
TOOL_FILES = ("tools/mlab", "tools/malloclab/**/*.py", "tools/native/**/*.[ch]", "tools/pages/*")

# Of a mark. The driver gives all but the last.
PARTS = ("correctness", "utilization", "speed", "checker")

# A change to one of these cannot change what a run scores, so nobody is timed again for it.
NOT_MARKING = (
    *("title", "autolab_problem", "score_note", "due", "late_points_per_day"),
    *("explain_feedback", "show_edit", "hints"),
)


@dataclass
class Course:
    settings: Json
    traces: list[Path]
    sets_alignment: bool = True  # if not, an allocator's interface may have one of its own
    hidden_traces: list[Path] = field(default_factory=list)  # never among `traces` or `settings`
    large_traces: list[Path] = field(default_factory=list)

    @property
    def graded_traces(self) -> list[Path]:
        return self.traces + self.hidden_traces

    def changed(self, changes: Mapping[str, object]) -> Course:
        return replace(self, settings={**self.settings, **changes})

    @property
    def is_policies(self) -> bool:
        return self.settings.get("assignment") == "policies"

    @property
    def knobs(self) -> tuple[tuple[str, str], ...]:
        """For a build, where they are not the usual ones."""
        values = ((knob, str(self.settings[knob.lower()])) for knob in ("ALIGNMENT", "BITS", "CC"))
        return tuple(pair for pair in values if pair[1] in ("8", "32", "gcc", "clang"))

    def weight(self, part: str) -> float:
        return float(self.settings.get(f"{part}_weight", 0))

    @property
    def max_score(self) -> float:
        return sum(map(self.weight, PARTS))


def load_course(settings: Path | None, traces: Sequence[Path] = ()) -> Course:
    """Fails now on a bad setting or trace, so that no student is blamed for it later."""
    options = [f"--settings={settings}"] if settings else []
    options += map(driver.as_argument, traces)
    done = processes.run([trace_reader(), "--show-settings", *options])
    if done.returncode != 0:
        raise driver.complaint(done.stderr)
    driver.pass_on_warnings(done.stderr)
    values = json.loads(done.stdout)
    hidden, large, named = (
        list(map(driver.path_from_json, values.pop(name, [])))
        for name in ("hidden_traces", "large_traces", "traces")
    )
    public = [one for one in named if not any(is_within(one, secret) for secret in hidden)]
    if not public:
        raise LabError(f"{settings or 'course.conf'}: every trace is hidden; students need one")
    reads(*public, *hidden, *large)
    require_traces(public + hidden)
    sets_alignment = bool(value_in(settings or ROOT / "course.conf", "alignment"))
    return Course(values, public, sets_alignment, hidden, large)


def settings_option(settings: Mapping[str, object]) -> str:
    return f"--settings={cached_file(settings_text(settings))}"


def points_under(settings: Mapping[str, object], figures: Sequence[Sequence[float]]) -> list[Json]:
    """What the driver gives for each utilization and speed, and perhaps a share of valid traces."""
    return driver.points_for(trace_reader(), [settings_option(settings)], figures)


def copy_parts(patterns: Sequence[str], target: Path) -> None:
    for pattern in patterns:
        sources = sorted(ROOT.glob(pattern))
        if not sources:
            raise LabError(f"this copy of the lab lacks {pattern}")
        for source in sources:
            copy = target / source.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
            copy.chmod(0o755 if source.stat().st_mode & 0o100 else 0o644)


def distinct(names: Iterable[str]) -> list[str]:
    """With a number where two are the same, even on a file system that ignores case."""
    taken: dict[str, str] = {}
    for name in names:
        choices = (f"{name}-{n}" if n > 1 else name for n in count(1))
        choice = next(one for one in choices if one.casefold() not in taken)
        taken[choice.casefold()] = choice
    return list(taken.values())


def copy_traces(traces: Sequence[Path], folder: Path) -> None:
    """Each gets a name of its own, and one that the driver is sure to take for a trace."""
    folder.mkdir(parents=True)
    names = [Path(trace.name.lstrip(".")) for trace in traces]
    names = [n if n.suffix.lower() in (".rep", ".script") else Path(f"{n}.rep") for n in names]
    for trace, name, stem in zip(traces, names, distinct(name.stem for name in names)):
        shutil.copyfile(trace, folder / f"{stem}{name.suffix}")


def copy_hidden(traces: Sequence[Path], folder: Path) -> list[Path]:
    """Under names that say nothing, and that sort in the same order."""
    folder.mkdir(parents=True, exist_ok=True)
    digits = len(str(len(traces)))
    return [
        shutil.copyfile(trace, folder / f"hidden-{number:0{digits}}.rep")
        for number, trace in enumerate(traces, 1)
    ]


def write_lab(course: Course, target: Path, more_files: Sequence[str] = ()) -> None:
    """The handout and the grading both start from this, so they score alike.

    Neither the hidden traces nor their names are in it.
    """
    copy_parts([*DRIVER_FILES, *more_files], target)
    copy_traces(course.traces, target / "traces")
    settings = dict(course.settings)
    if course.large_traces:
        settings["large_traces"] = "large-traces"
        copy_traces(course.large_traces, target / "large-traces")
    if not course.sets_alignment:
        del settings["alignment"]
    heading = "# This course's settings. Grading uses its own copy.\n"
    (target / "course.conf").write_text(heading + settings_text(settings), "utf-8")
