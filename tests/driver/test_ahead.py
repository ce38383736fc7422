"""Checking several traces at once changes nothing that a user sees, and disturbs no timing."""

import json
import re
import select
import socket
import subprocess

import pytest
from flawed import run_flawed
from lab import TRACES, driver, gallery_with, run
from puppet import UNCHECKED, first_timed


@pytest.mark.parametrize("flaw", ["", "chatty", "strncpy", "pads_by_payload"])
def test_the_output_is_that_of_one_at_a_time(write, flaw):
    texts = ["a 0 8", "a 0 9; a 1 8; a 2 8", "a 0 500; r 0 900", "a 0 x", "a 0 10; f 0"] * 8
    traces = [write(text.replace("; ", "\n"), f"{n}.rep") for n, text in enumerate(texts)]
    alone, together = (
        run_flawed(flaw, "-c", "--json", "--jobs", jobs, *traces, status=2) for jobs in (1, 4)
    )
    assert (together.stdout, together.stderr) == (alone.stdout, alone.stderr)


def test_all_are_checked_first_and_then_timed_one_at_a_time(write, tmp_path):
    """The allocator logs its trace's one size (no edge case has it), and whether it is timed."""
    log = tmp_path / "log"
    code = f"""FILE *log = request - 5 < 3 ? fopen("{log}", "a") : NULL;
        char stage = inits >= {first_timed(1)} ? 't' : 'c';
        if (log) fprintf(log, "%c%zu ", stage, request), fclose(log);"""
    traces = [write(f"a 0 {size}", f"{size}.rep") for size in (5, 6, 7)]
    logger = driver(write(gallery_with(code), "logger.c"))
    run(logger, "--jobs", 3, "--budget", 0.01, *traces)
    # A busy machine may make the driver give the short cut up, but never mix timing with checks.
    assert re.fullmatch(r"(c\d )+(t5 )+(c\d )*(t6 )+(c\d )*(t7 )+", log.read_text())


def test_a_run_that_was_given_up_leaves_nothing_for_the_audit(write, tmp_path):
    """The last trace prints, so all run again. Only then is an unchecked block misaligned."""
    log = tmp_path / "log"
    code = f"""if (request == 7) puts("hello");
        if (request == 5 && inits == {UNCHECKED})
            return (char *)mem_sbrk(64) + (access("{log}", F_OK) == 0 ? 17 : 16);
        if (request == 5 && inits == {UNCHECKED + 1}) {{
            FILE *log = fopen("{log}", "a");
            fputc('x', log), fclose(log);
        }}
        if (request == 6 && inits == 1) usleep(100000);"""
    traces = [write(f"a 0 {size}", f"{n}.rep") for n, size in enumerate((5, 6, 6, 7))]
    command = [driver(write(gallery_with(code), "changing.c")), "-c", "--json", "--brief"]
    done = subprocess.run([*command, "--jobs=2", *traces], capture_output=True)
    # A busy machine may make the driver give up before the first run has come that far.
    assert json.loads(done.stdout)["traces"][0]["valid"] == (log.read_text() == "x")


def test_a_pipe_gets_no_line_for_each_step_unless_asked():
    traces = TRACES.glob("short-*.rep")
    assert run(driver(), "-V", "-c", *traces).stderr == ""
    assert "[1/1] Checking" in run(driver(), "-v3", "-c", TRACES / "short-fits.rep").stderr


def test_until_fault_runs_nothing_after_the_first_fault(write):
    texts = ["a 0 8", "a 0 500\nr 0 900", "a 0 9", "a 0 500\nr 0 900"]
    traces = [write(text, f"{n}.rep") for n, text in enumerate(texts)]
    done = run_flawed("strncpy", "--json", "--until-fault", "--jobs", 4, *traces, status=1)
    assert [trace["valid"] for trace in json.loads(done.stdout)["traces"]] == [True, False]


def test_with_turns_each_trace_is_timed_only_after_a_reply(write):
    ours, theirs = socket.socketpair()
    traces = [write("a 0 8", f"{n}.rep") for n in range(2)]
    command = [driver(), "--json", "--each", "--turns", "--brief", "--budget=0", *traces]
    with ours, subprocess.Popen(command, stdout=theirs), ours.makefile("rb", 0) as lines:
        theirs.close()
        for trace in traces:
            assert lines.readline() == b"\n"
            assert select.select([ours], [], [], 0.05)[0] == []
            ours.send(b"x")
            assert json.loads(lines.readline())["name"] == trace.name
        assert json.loads(lines.read())["summary"]["valid"]
