"""What F5 does in a handout: its task, and then gdb's commands in Visual Studio Code's order."""

import json
import os
import re

import pytest
from lab import ROOT, changed, run

LAUNCH, TASKS = (
    json.loads((ROOT / f"tools/course/handout/{name}.json").read_text())
    for name in ("launch", "tasks")
)


def press_f5(configuration, folder, source, *commands):
    """Returns what the task printed, and what gdb did. The lab's own folder lends its tools."""
    (folder / "mm.c").write_text(source)
    for name in ("tools", "traces"):
        os.symlink(ROOT / name, folder / name)
    variables = {"workspaceFolder": str(folder), "input:trace": TASKS["inputs"][0]["default"]}

    def expanded(text):
        return re.sub(r"\$\{(.*?)\}", lambda found: variables[found[1]], text)

    (task,) = (one for one in TASKS["tasks"] if one["label"] == configuration["preLaunchTask"])
    printed = run("bash", "-c", expanded(task["command"]), cwd=folder).stdout
    steps = [expanded(step["text"]) for step in configuration["setupCommands"]]
    steps += [
        f"cd {expanded(configuration['cwd'])}",
        f"file '{expanded(configuration['program'])}'",
    ]
    script = [word for step in (*steps, *commands) for word in ("-ex", step)]
    return printed, run("gdb", "-nx", "-batch", *script, cwd="/").stdout


@pytest.mark.slow
def test_f5_stops_in_the_students_code_and_the_suspect_is_a_link(tmp_path):
    source = changed(
        ROOT / "tools/course/starter.c", "chunk->room = room;", "chunk->room = room + 16;"
    )
    (folder := tmp_path / "my lab").mkdir()
    printed, stopped = press_f5(
        LAUNCH["configurations"][0], folder, source, "run", "frame", "p size"
    )
    assert re.search(r"#0 +mm_malloc .* at .*mm\.c:\d+", stopped) and "$1 = " in stopped
    pattern = TASKS["problemMatcher"]["pattern"]["regexp"]
    links = filter(None, (re.match(pattern, line) for line in printed.splitlines()))
    line = source.splitlines().index("        chunk->room = room + 16;") + 1
    assert ("mm.c", str(line)) in [link.group(1, 2) for link in links]


@pytest.mark.slow
def test_a_trace_runs_to_a_breakpoint_and_shows_the_heap(tmp_path):
    source = (ROOT / "tools/course/starter.c").read_text()
    commands = ("break mm_free", "run", "heap")
    _, stopped = press_f5(LAUNCH["configurations"][1], tmp_path, source, *commands)
    assert re.search(r"heap\+0x10 +allocated", stopped)
