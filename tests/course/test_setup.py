"""scripts/setup.sh, on a system that lacks some packages."""

import sys
from pathlib import Path

import pytest
from classroom import image_without
from lab import ROOT, run

SETUP = ("sh", ROOT / "scripts/setup.sh")


@pytest.fixture
def system(tmp_path):
    """Without gdb, a browser and clang's sanitizers. Its apt-get can supply only the first."""
    path = image_without(tmp_path, "apt", "sudo", "gdb", "chromedriver")
    Path(path, "clang").unlink()
    scripts = {
        "clang": "exit 1",
        "sudo": 'exec "$@"',
        "chromedriver": "echo 'requires the chromium snap to be installed' >&2; exit 1",
        "apt-get": (
            f'echo "$@" >>{tmp_path}/asked\ncase "$*" in *libclang-rt-dev*) exit 100 ;;\n'
            f"*gdb*) ln -s /bin/true {path}/gdb ;; esac"
        ),
    }
    for name, script in scripts.items():
        Path(path, name).write_text(f"#!/bin/sh\n{script}\n")
        Path(path, name).chmod(0o755)
    return {"PATH": path, "PYTHON": sys.executable}


@pytest.mark.slow
def test_setup_goes_on_without_a_package_and_says_what_is_skipped(system):
    assert "these packages: gdb" in run(*SETUP, "--check", env=system, status=1).stderr
    said = run(*SETUP, env=system).stderr
    assert "Going on without libclang-rt-dev" in said and "make fuzz" in said
    assert "Will be skipped: the tests of pages in a browser" in said
    assert run(*SETUP, "--check", env=system).stdout == f"{sys.executable}\n"
    run(*SETUP, "--has", "browser", env=system, status=1)


@pytest.mark.slow
@pytest.mark.needs("bubblewrap")
def test_on_ubuntu_it_does_not_ask_for_the_snap(system, tmp_path, write):
    release = (write("ID=ubuntu\n", "os-release"), Path("/etc/os-release").resolve())
    run("bwrap", "--dev-bind", "/", "/", "--ro-bind", *release, *SETUP, env=system)
    asked = (tmp_path / "asked").read_text()
    assert "gdb" in asked and "chromium" not in asked
