"""Version 1.0.0 wrote the settings and the reports in release-1/. All that they say still holds."""

import csv
import json

import pytest
from lab import GALLERY, ROOT, driver, run

KEPT = ROOT / "tests/driver/release-1"
FAULTY = f"{GALLERY}:BUG=missed_unlink"
FAULT_TRACES = ("-c", "sound.rep", "hole.rep", "unreadable.rep")

# What depends on the clock, the machine or the version keeps only its type.
VARYING = {"version", "allocator", "system_malloc", "score", "scored_speed", "speed_points"}

# These are sentences for people, which may be reworded.
VARYING |= {"message", "look_at"}

# These were not known for an allocator without mm_walk.
LEARNED = ("internal_fragmentation", "external_fragmentation")


def assert_kept(old, new, name=""):
    if isinstance(old, dict):
        for field, value in old.items():
            assert_kept(value, new[field], field)
    elif isinstance(old, list):
        assert len(old) == len(new), name
        for old_item, new_item in zip(old, new):
            assert_kept(old_item, new_item, name)
    elif old is not None and (name in VARYING or name.endswith(("per_second", "vs_libc"))):
        assert isinstance(new, str if isinstance(old, str) else (int, float)), name
    elif old is not None or name not in LEARNED:
        assert new == old, name


@pytest.mark.parametrize(
    "kept, spec, options, status",
    [
        (
            "example",
            "segregated",
            ("--show-settings", "--settings", "example.conf", "sound.rep"),
            0,
        ),
        (
            "handout",
            "segregated",
            ("--show-settings", "--settings", "handout.conf", "sound.rep"),
            0,
        ),
        (
            "sound",
            "segregated",
            ("--json", "--floor", "--settings", "handout.conf", "sound.rep", "hole.rep"),
            0,
        ),
        ("faults", FAULTY, ("--json", *FAULT_TRACES), 2),
    ],
)
def test_every_field_keeps_its_value(kept, spec, options, status):
    done = run(driver(spec), *options, cwd=KEPT, status=status)
    assert_kept(json.loads((KEPT / f"{kept}.json").read_text("utf-8")), json.loads(done.stdout))
    assert "warning" not in done.stderr


def test_new_columns_come_only_at_the_end():
    old = list(csv.reader((KEPT / "faults.csv").read_text().splitlines()))
    out = run(driver(FAULTY), "--csv", *FAULT_TRACES, cwd=KEPT, status=2).stdout
    new = list(csv.reader(out.splitlines()))

    def cells(row):
        return {name: row[place] or None for place, name in enumerate(old[0])}

    for old_row, new_row in zip(old, new):
        assert_kept(cells(old_row), cells(new_row))
    assert len(new) == len(old)
