"""A pause, a busy machine or a full disk is never a student's mark."""

import errno
import itertools
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from classroom import SOUND, write_course
from lab import gallery_with, wait_until
from malloclab import MachineError
from malloclab.course import limits, workshop
from malloclab.course.grades import Grade, require_measured
from malloclab.course.grading import Grader
from malloclab.course.limits import Finished, Limits, ProcessState, Usage, supervise
from malloclab.course.sandbox import Sandbox
from malloclab.course.register import SavedGrades, grade_all
from malloclab.course.services import autolab_line
from malloclab.course.settings import Course, load_course
from malloclab.course.submissions import Submission

WATCHER = """
import subprocess, sys
from malloclab.course.limits import Limits, supervise
child = subprocess.Popen(
    ["sh", "-c", f"touch {sys.argv[1]}; read line; echo done"],
    stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True,
)
done = supervise(child, child.stdout.fileno(), Limits(900, 1 << 30, 9, 999))
print(done.seconds)
"""


def test_a_pause_is_not_counted(tmp_path):
    command = [sys.executable, "-c", WATCHER, tmp_path / "started"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    start = time.monotonic()
    with subprocess.Popen(command, env=environment, **pipes) as watcher:
        wait_until((tmp_path / "started").exists)
        time.sleep(0.2)
        watcher.send_signal(signal.SIGSTOP)
        time.sleep(2)
        watcher.send_signal(signal.SIGCONT)
        time.sleep(0.2)
        counted = float(watcher.communicate(b"\n")[0])
    assert counted < time.monotonic() - start - 1


@pytest.mark.parametrize(
    "cpu_seconds, wants_core, counted",
    [(2, True, 2), (0, True, 0.5), (30, True, 10), (0, False, 10)],
)
def test_a_wait_for_a_core_is_hardly_counted(monkeypatch, cpu_seconds, wants_core, counted):
    monkeypatch.setattr(limits, "awake_time", iter([0, 10]).__next__)
    process = ProcessState(7, 1, 7, 0, cpu_seconds, wants_core)
    monkeypatch.setattr(limits, "all_processes", lambda _: [process])
    usage = Usage(7)
    usage.look()
    assert usage.seconds == counted


# Twice it asks for a turn, and notes when that begins and ends.
TAKES_TURNS = """
for trace in 1 2; do
    echo; read go <&1; echo begin >>$0; sleep 0.1; echo end >>$0; echo timed
done
"""


def take_turns(log, script=TAKES_TURNS):
    ours, theirs = socket.socketpair()
    pipes = {"stdout": theirs, "stderr": subprocess.PIPE, "start_new_session": True}
    with ours, theirs, subprocess.Popen(["sh", "-c", script, log], **pipes) as child:
        return supervise(child, ours.fileno(), Limits(60, processes=9, takes_turns=True))


def test_one_run_times_at_once_and_its_wait_is_not_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TURN_SECONDS_MAX", 999)
    start = time.monotonic()
    with ThreadPoolExecutor(3) as pool:
        with limits.timing:
            runs = pool.map(take_turns, [tmp_path / "log"] * 3)
            time.sleep(1)
        seconds = [done.seconds for done in runs]
    assert (tmp_path / "log").read_text().split() == ["begin", "end"] * 6
    assert max(seconds) < time.monotonic() - start - 0.5


def test_a_long_turn_does_not_hold_up_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TURN_SECONDS_MAX", 0.1)
    script = "echo; read go <&1; echo >>$0; until [ $(wc -l <$0) = 2 ]; do sleep 0.05; done"
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(take_turns, [tmp_path / "log"] * 2, [script] * 2)
    assert [(done.status, done.broke) for done in runs] == [(0, "")] * 2


def test_the_limits_hold_without_proc_and_waitid_as_on_macos(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "PROC", tmp_path)
    monkeypatch.delattr(os, "waitid")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}
    for memory, processes, word in ((1 << 30, 2, "forks"), (1024, 9, "memory")):
        with subprocess.Popen(["sh", "-c", "sleep 99 & sleep 99 & wait"], **pipes) as child:
            most = Limits(60, memory, processes, 99)
            assert word in supervise(child, child.stdout.fileno(), most).broke


@pytest.mark.parametrize(
    "listing, counter",
    [
        ("4:memory:/a/b\n0::/\n", "groups/memory/a/memory.oom_control"),
        ("0::/a/b\n", "groups/a/b/memory.events"),
        ("0::/\n", "proc/vmstat"),
    ],
)
def test_a_kill_for_memory_is_the_machines_unless_the_run_broke_its_limit(
    monkeypatch, tmp_path, write, listing, counter
):
    monkeypatch.setattr(limits, "PROC", write(listing, "proc/self/cgroup").parents[1])
    monkeypatch.setattr(limits, "GROUPS", tmp_path / "groups")
    write("oom_kill 9\n", "proc/vmstat")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "start_new_session": True}

    def run(script):
        path = write("oom_kill_disable 0\noom_kill 3\n", counter)
        command = ["sh", "-c", f"read line; {script}", path]
        with subprocess.Popen(command, stdin=subprocess.PIPE, **pipes) as child:
            # The script starts only once the count before it has been read.
            monkeypatch.setattr(limits, "stopping", SimpleNamespace(is_set=child.stdin.close))
            return supervise(child, child.stdout.fileno(), Limits(60, 1 << 30, 9, 99))

    assert run("kill -KILL $$").was_killed
    with pytest.raises(MachineError):
        run("echo oom_kill 4 >$0; kill -KILL $$")
    monkeypatch.setattr(Usage, "family", lambda _: [])
    monkeypatch.setattr(Usage, "broken_limit", lambda *_: "too much" if kills() == 4 else "")
    kills = limits.kills_for_memory
    assert run("echo oom_kill 4 >$0; exec sleep 99").broke == "too much"


@pytest.mark.parametrize(
    "is_disturbed, large", [(True, []), (False, [{"error": {"kind": "system"}}])]
)
def test_what_could_not_be_measured_is_no_mark(is_disturbed, large):
    with pytest.raises(MachineError):
        summary = {"timing_disturbed": is_disturbed, "score": 1}
        require_measured({"summary": summary, "large_traces": large})


def saved_in(folder, outcomes, limits=Limits()):
    grader = SimpleNamespace(identity="", findings_identity="", shop=SimpleNamespace(limits=limits))
    grader.course = Course({}, [])
    grader.grade = lambda submission, marked: outcomes.pop(0)
    return SavedGrades(grader, folder)


def test_what_the_machine_failed_is_tried_alone_and_never_saved(tmp_path):
    failed, fine, one = Grade("a", status="system"), Grade("a", 70), [Submission("a", {})]
    assert grade_all(saved_in(tmp_path, [failed, failed]), one, 2) == [failed]
    assert not list(tmp_path.iterdir())
    assert grade_all(saved_in(tmp_path, [failed, fine]), one, 2) == [fine]


@pytest.mark.parametrize(
    "needs, seconds, holds",
    [([9, 9], 10, True), ([9, 9], 8, False), ([], 300, True), ([], 600, False)],
)
def test_a_grade_holds_under_any_limits_that_it_fits(tmp_path, needs, seconds, holds):
    saved_in(tmp_path, []).save(Submission("a", {}), Grade("a", needs=needs))
    assert saved_in(tmp_path, [], Limits(seconds)).recall(Submission("a", {}))[1] == holds


@pytest.mark.slow
def test_a_machine_that_fails_gives_no_score(write, monkeypatch):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    walls, submission = Sandbox.best_available([]), Submission("a", {"mm.c": SOUND.encode()})
    course = load_course(write_course(write, "explain_feedback = no\n"))
    with walls.scratch() as scratch:
        grader = Grader(course, scratch, walls, Limits(), None)
        with monkeypatch.context() as patch:
            patch.setattr(workshop.tempfile, "TemporaryFile", full)
            results = [grader.grade(submission)]
        with monkeypatch.context() as patch:
            patch.setattr(limits, "kills_for_memory", itertools.count().__next__)
            results.append(grader.grade(submission))
        grader.seed, grader.run_variants = "hush", lambda _: [Finished(125, b"", b"", "")]
        unflagged = grader.grade(submission)
        course.settings["checker_weight"] = 20
        grader.shop.run_tool = lambda *_: Finished(3, b"", b"mlab: Disk quota exceeded", "")
        results.append(grader.grade(submission))
        (grader.shop.lab / "scripts/build/compile-allocator.sh").write_text("exit 1\n")
        results.append(grader.grade(submission))
    assert (unflagged.status, unflagged.variant_score) == ("ok", None)
    assert "machine" in unflagged.variant_findings[0]
    for result, cause in zip(results, ("No space", "memory", "quota", "could not build")):
        assert result.status == "system" and cause in result.reason and "\n" not in result.reason


def test_a_run_in_the_sandbox_neither_reads_nor_stores_results():
    walls = Sandbox.best_available([])
    with walls.scratch() as scratch:
        (own := scratch / "own").mkdir()
        assert b"MLAB_SANDBOXED=1\n" in walls.run(["env"], Limits(), own, own, False).stdout


def test_autolab_can_read_a_problem_with_a_colon():
    line = autolab_line(Course({"autolab_problem": "Part 1: heap"}, []), 7, [7])
    as_autolab_quotes_it = re.sub(r"([a-zA-Z0-9]+):", r'"\1":', line)
    assert json.loads(as_autolab_quotes_it) == {"scores": {"Part 1: heap": 7}, "scoreboard": [7]}


@pytest.mark.slow
def test_what_is_printed_does_not_depend_on_how_many_replays_fit_the_budget(write):
    walls, course = Sandbox.best_available([]), load_course(write_course(write))
    chatty = Submission("a", {"mm.c": gallery_with('printf("%0999d\\n", 0);').encode()})
    with walls.scratch() as scratch:
        shop = Grader(course, scratch, walls, Limits(), None).shop
        with shop.folder_with(chatty) as work:
            shop.build(work)
            untimed, timed = (shop.run_driver(work, *o, shop.lab / "traces") for o in (["-c"], []))
    assert untimed.stderr.count(b"0" * 999) == timed.stderr.count(b"0" * 999) > 0
    assert not timed.broke
