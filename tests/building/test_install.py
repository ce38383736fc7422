"""make install, uninstall, dist and clean."""

import json
import os
import shutil
import tarfile
import tempfile
import time
from pathlib import Path

import pytest
from lab import GALLERY, ROOT, TRACES, copy_of_lab, driver, run

from malloclab.running.build import driver_objects
from malloclab.running.cache import cache_folder, digest

NOBODY = 65534


def make(lab, *arguments, status=0):
    """With a driver that is already built."""
    built = driver()
    ready = [f"OUT={built.parent}", "-o", built, "-o", "choose"]
    return run("make", "-sr", "-C", lab, *ready, *arguments, status=status).stderr


def files_in(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir()}


@pytest.mark.full
def test_installed_from_the_tarball_it_works_for_an_ordinary_user(tmp_path, unoptimized):
    run("make", "-C", ROOT, "dist", f"OUT={tmp_path}")
    run("tar", "xf", *tmp_path.glob("malloclab-*.tar.gz"), cwd=tmp_path)
    with tempfile.TemporaryDirectory() as public:
        os.chmod(public, 0o755)
        prefix, home = Path(public, "stage/opt/my lab"), Path(public, "home dir")
        places = [f"DESTDIR={public}/stage", "PREFIX=/opt/my lab"]
        source = next(path for path in tmp_path.iterdir() if path.is_dir())
        run("make", "install", *places, cwd=source)
        shutil.rmtree(source)

        home.mkdir()
        shutil.copy(GALLERY, home / "my_mm.c")
        shutil.copy(TRACES / "short-fits.rep", home)
        environment = {
            "CFLAGS": "-O0",
            "HOME": str(home),
            "TMPDIR": f"{public}/tmp",
            "PATH": f"{prefix}/bin:/usr/bin:/bin",
        }
        Path(public, "tmp").mkdir()
        user = {"cwd": home, "env": environment}
        if os.geteuid() == 0:
            for folder in (home, environment["TMPDIR"]):
                os.chown(folder, NOBODY, NOBODY)
            user.update(user=NOBODY, group=NOBODY, extra_groups=[])

        assert "perl.rep" in run("mdriver", "--show-settings", **user).stdout
        run("mlab", "compare", "my_mm.c", "buddy", "-t", "short-fits.rep", "-o", "out", **user)
        assert list((home / "out").rglob("pareto.png"))
        for page in ("mdriver", "mlab"):
            manual = run("man", "--warnings", "-l", prefix / f"share/man/man1/{page}.1")
            assert "SYNOPSIS" in manual.stdout and manual.stderr == ""

        run("make", "uninstall", *places, cwd=prefix / "lib/malloclab")
        assert files_in(prefix) == set()


def test_a_persons_files_survive_install_and_uninstall(tmp_path):
    lab = tmp_path / "lib/malloclab"
    make(ROOT, "install", f"PREFIX={tmp_path}")
    own = {
        "course.conf": "title = Ours\n",
        "config.h": "/* changed */\n",
        "traces/x.rep": "a 0 1\n",
    }
    for name, text in own.items():
        (lab / name).write_text(text)
    assert "config.h" in make(ROOT, "install", f"PREFIX={tmp_path}")
    make(ROOT, "uninstall", f"PREFIX={tmp_path}")
    assert {name: (lab / name).read_text() for name in files_in(lab)} == own
    assert len(files_in(tmp_path)) == len(own)


@pytest.mark.parametrize("name", ["lib/malloclab/.git/HEAD", "bin/mlab", "share/man/man1/mlab.1"])
def test_a_clone_or_another_program_is_not_replaced(tmp_path, write, name):
    write("theirs", name)
    assert "another PREFIX" in make(ROOT, "install", f"PREFIX={tmp_path}", status=2)
    make(ROOT, "uninstall", f"PREFIX={tmp_path}")
    assert files_in(tmp_path) == {name}


def test_a_clone_at_its_own_prefix_only_gets_links(tmp_path):
    lab = copy_of_lab(tmp_path / "lib/malloclab")
    shutil.copy(driver(), lab)
    before = files_in(lab)
    for goal in ("install", "uninstall"):
        run("make", "-o", "mdriver", "-o", "choose", goal, f"PREFIX={tmp_path}", cwd=lab)
        assert files_in(lab) == before and (tmp_path / "bin/mlab").exists() == (goal == "install")


def test_an_installation_of_release_1_is_upgraded(tmp_path, write):
    for name in ("mdriver", "mm.c", "config.h", "driver/gone.c", "docs/mlab.1"):
        write("old", f"lib/malloclab/{name}")
    last = write("old", "share/man/man1/mlab.1")
    while write("changed", "lib/malloclab/config.h").stat().st_ctime_ns <= last.stat().st_ctime_ns:
        time.sleep(0.01)
    make(ROOT, "install", f"PREFIX={tmp_path}")
    lab = tmp_path / "lib/malloclab"
    assert [path.read_text() for path in lab.rglob("*.kept")] == ["changed"]
    assert not (lab / "driver/gone.c").exists()
    assert last.read_bytes() == (ROOT / "docs/mlab.1").read_bytes()


@pytest.fixture
def lab(tmp_path):
    """A small copy that does not have to compile the driver again."""
    copy, built = copy_of_lab(tmp_path / "lab"), driver_objects().parents[1]
    target = cache_folder().parent / digest(str(copy)) / built.name
    shutil.copytree(built, target, ignore=shutil.ignore_patterns("tools"))
    for folder in ("tests", "docs/images"):
        shutil.rmtree(copy / folder)
    for trace in copy.glob("traces/*.rep"):
        trace.write_text("a 0 16\n")
    yield copy
    shutil.rmtree(target.parent)


def test_only_the_labs_traces_and_those_named_as_public_are_shipped(lab, tmp_path, write):
    """Settings outside the lab may hide any other."""
    secrets = ["secret.rep", "secret.script", "edge/secret.rep", "workloads/secret.rep"]
    for name in secrets:
        write("a 0 4242420\n", f"lab/traces/{name}")
    write("a 0 8\n", "lab/traces/open.rep")
    write("more_traces = traces/open.rep\n", "lab/course.conf")
    for said in make(lab, "install", f"PREFIX={tmp_path}/p"), run("make", "dist", cwd=lab).stderr:
        assert all(f"traces/{name}" in said for name in secrets) and "perl.rep" not in said
    with tarfile.open(*lab.glob("*.tar.gz")) as archive:
        archive.extractall(tmp_path / "p/source")
    assert run("grep", "-rlE", "a 0 424242[0-9]$", tmp_path / "p", status=1).stdout == ""
    assert files_in(*tmp_path.glob("p/source/*/traces")) == files_in(TRACES)
    shown = json.loads(run(tmp_path / "p/bin/mdriver", "--show-settings").stdout)
    expected = ["open.rep", *(trace.name for trace in TRACES.glob("*.rep"))]
    assert sorted(Path(trace).name for trace in shown["traces"]) == sorted(expected)


def test_the_settings_are_shipped_and_hidden_traces_are_not(lab, tmp_path, write):
    for number, name in enumerate(["secret.rep", "graders/one.rep", "edge/spring.rep"]):
        write(f"a 0 424242{number}\n", f"lab/traces/{name}")
    write("a 0 4242422\n", "lab/docs/a copy.rep")
    write("a 0 8\n", "elsewhere/open.rep")
    write("hidden_traces = traces/edge/spring.rep\n", "lab/spring.conf")
    settings = "title = Ours\ntraces = ../elsewhere\nhidden_traces = traces/secret.rep\n"
    write(settings, "lab/course.conf")
    make(lab, "install", f"PREFIX={tmp_path}/p")
    run("make", "dist", cwd=lab)
    with tarfile.open(*lab.glob("*.tar.gz")) as archive:
        archive.extractall(tmp_path / "p/source")
    assert run("grep", "-rlE", "a 0 424242[0-9]$", tmp_path / "p", status=1).stdout == ""
    shown = json.loads(run(tmp_path / "p/bin/mdriver", "--show-settings").stdout)
    assert shown["title"] == "Ours" and [Path(t).name for t in shown["traces"]] == ["open.rep"]


def test_clean_deletes_only_what_the_lab_builds(tmp_path, write):
    for name in ("mdriver", "build/driver/memlib.o", "build/allocator/choice", "build/thesis.pdf"):
        write("", name)
    run("make", "-C", ROOT, "clean", f"OUT={tmp_path}")
    assert files_in(tmp_path) == {"build/thesis.pdf"}
