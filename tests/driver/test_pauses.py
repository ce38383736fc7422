"""Time in which the allocator could not run counts for no limit, and for no speed."""

import json
import os
import signal
import subprocess
import time

from lab import driver, gallery_with, run
from puppet import PUPPET, first_timed, play


def test_a_pause_counts_for_no_limit_and_no_speed(write):
    """The one timed replay is stopped, with the driver, for longer than both limits."""
    limits = ["--stall", "0.5", "-s", "0.5", "--budget", "0"]
    environment = {**os.environ, "ACT": "spin_until_continued", "FIRST": str(first_timed(1))}
    with subprocess.Popen(
        [driver(PUPPET), "--json", "--brief", *limits, write("a 0 777")],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=environment,
    ) as process:
        both = [process.pid, int(process.stderr.readline())]
        for pid in both:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(1.5)
        for pid in both:
            try:
                os.kill(pid, signal.SIGCONT)
            except ProcessLookupError:
                pass  # the driver has continued it, and it has ended
        (trace,) = json.loads(process.stdout.read())["traces"]
    assert trace["valid"] and 1 / trace["ops_per_second"] < 1


def test_an_allocator_that_sleeps_or_stops_itself_for_ever_is_still_ended(write):
    for act in ("sleep_for_ever", "stop_for_ever"):
        report, _ = play(write("a 0 777"), "--stall", 0.05, "--brief", act=act, status=1)
        assert report["traces"][0]["error"]["cause_kind"] == "endless_loop"


def test_a_timing_that_never_settles_is_no_mark(write):
    """Each replay gives up its core, and then takes longer than the one before."""
    settings = write(
        "speed_scale = log\nspeed_zero = 1e-9\nspeed_full = 1\nspeed_weight = 900\n", "c"
    )
    code = f"""static long turns = 100000;
        if (request == 777 && inits >= {first_timed(1)} && usleep(100) == 0)
            for (volatile long turn = turns += turns / 2; turn > 0; turn--);"""
    erratic = driver(write(gallery_with(code), "erratic.c"))
    done = run(erratic, "--json", "-A", "--settings", settings, write("a 0 777"))
    summary = json.loads(done.stdout)["summary"]
    assert summary["timing_disturbed"] and summary["score"] > 0
    assert json.loads(done.stderr.splitlines()[-1])["scores"] == {"malloc": None}
