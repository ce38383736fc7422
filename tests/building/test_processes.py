"""mlab's programs end with it, their output is capped, and its progress is for terminals."""

import itertools
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from lab import MLAB, TRACES, driver, gallery_with, is_running, wait_until

from malloclab.running import clock, processes


def test_of_endless_output_the_start_and_the_end_are_kept():
    script = "(echo first; yes | head -c 30000000; echo last) >&2; echo x"
    done = processes.run(["sh", "-c", script])
    assert done.stdout == b"x\n" and len(done.stderr) < 1.2 * processes.MESSAGE_BYTES_MAX
    assert done.stderr.startswith(b"first\n") and done.stderr.endswith(b"y\nlast\n")


def is_asleep(pid):
    threads = Path(f"/proc/{pid}/task").glob("*/stat")
    return all(path.read_text().rpartition(")")[2].split()[0] == "S" for path in threads)


@pytest.fixture(scope="module")
def sleeper(tmp_path_factory):
    """It writes down its own process and the driver's, and never returns."""
    source = tmp_path_factory.mktemp("sleeper") / "sleeper.c"
    code = """FILE *f = fopen(getenv("IDS"), "a"); fprintf(f, "%d %d\\n", getpid(), getppid());
        fclose(f); for (;;) pause();"""
    source.write_text(gallery_with(code))
    driver(source)
    return source


@pytest.mark.parametrize(
    "command, number",
    [
        ("compare {0} -f {1} -o out", signal.SIGTERM),
        ("compare {0} -f {1} -o out", signal.SIGINT),
        ("compare {0} -f {1} -o out", signal.SIGKILL),
        ("shrink {0} -o out -- --stall 999 --jobs 1", signal.SIGKILL),
    ],
)
def test_a_killed_mlab_leaves_no_driver(sleeper, tmp_path, command, number):
    ids = tmp_path / "ids"
    words = [word.format(sleeper, TRACES / "short-fits.rep") for word in command.split()]
    with subprocess.Popen([*MLAB, *words], cwd=tmp_path, env={**os.environ, "IDS": ids}) as mlab:
        wait_until(lambda: ids.exists() and ids.read_text().endswith("\n"), 200)
        # mlab is then waiting for the driver, and has had time to tell its guard of it.
        wait_until(lambda: is_asleep(mlab.pid))
        started = list(map(int, ids.read_text().split()))
        os.kill(started[1], signal.SIGSTOP)  # or it would give up on the stall, and end by itself
        mlab.send_signal(number)
    wait_until(lambda: not any(map(is_running, started)))


def test_after_ctrl_c_only_the_main_thread_starts_programs(tmp_path, monkeypatch):
    """`mlab gen against` runs the driver on its best trace before it writes that."""
    monkeypatch.setattr(processes, "interrupted", threading.Event())
    monkeypatch.setattr(processes, "running", set())
    processes.stop_all()
    with ThreadPoolExecutor(1) as pool:
        error = pool.submit(processes.run, ["touch", tmp_path / "started"]).exception()
    assert isinstance(error, KeyboardInterrupt) and not (tmp_path / "started").exists()
    assert processes.run(["echo", "a"]).stdout == b"a\n"


def test_a_pause_does_not_count_towards_a_time_limit(monkeypatch):
    """To a program that was paused, the system's clock seems to jump."""
    real, readings = time.monotonic, itertools.count()
    monkeypatch.setattr(clock, "last_reading", clock.last_reading)
    jumping = SimpleNamespace(sleep=time.sleep)
    jumping.monotonic = lambda: real() + 3600 * min(next(readings), 3)
    monkeypatch.setattr(clock, "time", jumping)
    assert processes.run(["sh", "-c", "echo a; sleep 0.3; echo b"], 60).stdout == b"a\nb\n"
    for script in ("exec sleep 60", "exec sleep 60 >&- 2>&-"):
        with pytest.raises(subprocess.TimeoutExpired):
            processes.run(["sh", "-c", script], 0.1)
