import os
import shutil
import signal
import subprocess
import sys
import tempfile
from functools import lru_cache

import pytest
from hypothesis import HealthCheck, settings

from malloclab import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def is_controller(config):
    return not hasattr(config, "workerinput")


def pytest_addoption(parser):
    parser.addoption("--keep-builds", metavar="DIR", help="build there, and reuse it next time")
    parser.addoption("--full", action="store_true", help="also run the tests marked `full`")


def pytest_configure(config):
    """All workers share one build cache, and none inherits the options of `make test`."""
    for name in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "PREFIX", "DESTDIR", "TRACES"):
        os.environ.pop(name, None)
    # A shell's background job ignores ^C, and so would the programs that the tests interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if is_controller(config):
        kept = config.getoption("--keep-builds")
        os.environ["XDG_CACHE_HOME"] = (
            os.path.abspath(kept) if kept else tempfile.mkdtemp(prefix="malloclab-tests-")
        )
        # mlab is started thousands of times, and would compile its modules anew each time.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = f"{os.environ['XDG_CACHE_HOME']}/python"


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--full"):
        items[:] = [item for item in items if item.get_closest_marker("full") is None]
    # A group has one worker to itself for a long time, so it must not be the last to start.
    items.sort(key=lambda item: item.get_closest_marker("xdist_group") is None)


def pytest_unconfigure(config):
    if is_controller(config):
        if not config.getoption("--keep-builds"):
            shutil.rmtree(os.environ["XDG_CACHE_HOME"])
        stats = config.pluginmanager.get_plugin("terminalreporter").stats
        passed, failed, errors, skipped = (
            len(stats.get(key, ())) for key in ("passed", "failed", "error", "skipped")
        )
        print(
            f"{passed} passed, {failed + errors} failed"
            + (f", {skipped} skipped" if skipped else "")
        )


@lru_cache(maxsize=None)
def has_extra(extra):
    command = ["sh", ROOT / "scripts/setup.sh", "--has", extra]
    environment = {**os.environ, "PYTHON": sys.executable}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert "is not one of" not in done.stderr, done.stderr
    return done.returncode == 0


def pytest_runtest_setup(item):
    for extra in (extra for mark in item.iter_markers("needs") for extra in mark.args):
        if not has_extra(extra):
            pytest.skip(f"needs {extra}; see `make setup`")


@pytest.fixture(scope="session")
def chromium():
    from browser import start_browser  # skips the test if Selenium is missing

    with start_browser() as started:
        yield started


@pytest.fixture
def browser(chromium):
    """A script error or a refused request in any page fails the test."""
    yield chromium
    assert [entry for entry in chromium.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.fixture
def unoptimized(monkeypatch):
    """For tests that build whole copies of the lab, and do not care how fast they run."""
    monkeypatch.setenv("CFLAGS", "-O0")


@pytest.fixture
def write(tmp_path):
    """write("a 0 8; f 0") makes a trace; with a name or bytes, any file, exactly as given."""

    def write_file(content, name=None):
        path = tmp_path / (name or "t.rep")
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str) and name is None:
            content = content.replace("; ", "\n") + "\n"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write_file
