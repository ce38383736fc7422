"""The packages for Gradescope and Autolab, in folders and under limits like the services' own."""

import json
import os
import re
import shutil
import tarfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from classroom import (
    CRASHING,
    GLUTTON,
    NO_EXPLAIN,
    SECOND_TRACE,
    SETTINGS,
    SLEEPER,
    SOUND,
    SOUND_SCORE,
    TRACE,
    WITH_FOOTER_CHECK,
    has_landlock,
    image_without,
    public_folder,
)
from lab import ALLOCATORS, ROOT, gallery_with, mlab, run, wait_until
from malloclab.course.services import SERVICES, SPARE_MEMORY, SPARE_SECONDS, without
from malloclab.running.machine import has_32_bits

pytestmark = pytest.mark.slow

AS_ROOT = os.geteuid() == 0
NOBODY = 65534
AUTOLAB_LIMITS = ("prlimit", f"--fsize={100 << 20}", *(["--nproc=100"] if AS_ROOT else []))
SMALL_ADDRESS_SPACE = ("prlimit", f"--as={900 << 20}")
ORDINARY_USER = ("setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups")


def package(folder, service, output, *options, more=NO_EXPLAIN):
    (folder / "suite").mkdir()
    (folder / "suite/one.rep").write_text(TRACE)
    (folder / "suite/two.rep").write_text(SECOND_TRACE)  # not scored
    (folder / "course.conf").write_text(SETTINGS + more)
    mlab("package", service, "--settings", folder / "course.conf", "-o", folder / output, *options)
    return folder / output


@contextmanager
def memory_limit(size):
    """A command's prefix that puts it in a new control group inside ours, if we may make one."""
    found = re.search(r"^\d+:memory:(.*)", Path("/proc/self/cgroup").read_text(), re.MULTILINE)
    group = found and Path(f"/sys/fs/cgroup/memory{found[1]}", f"malloclab-tests-{os.getpid()}")
    if not group or not os.access(group.parent, os.W_OK):
        yield ()
        return
    group.mkdir()
    try:
        (group / "memory.limit_in_bytes").write_text(str(size))
        yield ("sh", "-c", 'echo $$ >"$0" && exec "$@"', group / "cgroup.procs")
    finally:
        wait_until(lambda: not (group / "cgroup.procs").read_text())
        group.rmdir()


class Gradescope:
    """As there, bubblewrap is of no use, and we are root if the tests are."""

    def __init__(self, folder):
        self.root = folder / "autograder"
        (self.root / "submission").mkdir(parents=True)
        archive = package(folder, "gradescope", "g.zip")
        run("unzip", "-q", archive, "-d", self.root / "source")
        shutil.copy(self.root / "source/run_autograder", self.root)
        self.settings = (self.root / "source/lab/course.conf").read_text()
        self.environment = {"PATH": image_without(folder, "bwrap"), "HOME": str(folder)}

    def grade(self, source, explain=False, under=(), checker=0):
        settings = self.settings.replace("checker_weight = 0", f"checker_weight = {checker}")
        (self.root / "source/lab/course.conf").write_text(
            settings.replace(NO_EXPLAIN, "") if explain else settings
        )
        (self.root / "submission/mm.c").write_text(source)
        with memory_limit(768 << 20) as limited:
            run(*limited, *under, "./run_autograder", cwd=self.root, env=self.environment)
        results = json.loads((self.root / "results/results.json").read_text())
        if "score" in results:
            assert results["score"] == results["leaderboard"][0]["value"]
            assert results["tests"][0]["status"] == ("passed" if results["score"] else "failed")
        return results


class Autolab:
    """An ordinary user runs make, with its output in a file of that user's."""

    def __init__(self, folder, *lacking):
        self.folder, self.job = folder, package(folder, "autolab", "job")
        (self.job / "autograde-Makefile").rename(self.job / "Makefile")
        self.environment = {"PATH": image_without(folder, "bwrap", *lacking), "HOME": str(folder)}
        if AS_ROOT:
            run("chown", "-R", "-h", NOBODY, folder)

    @contextmanager
    def repackaged(self, folder, settings):
        usual = (self.job / "autograde.tar").read_bytes()
        other = package(folder, "autolab", "job", more=NO_EXPLAIN + settings)
        shutil.copy(other / "autograde.tar", self.job)
        try:
            yield
        finally:
            (self.job / "autograde.tar").write_bytes(usual)
            shutil.rmtree(self.job / "lab/hidden", ignore_errors=True)

    def grade(self, source, *variables, name="handin.c", under=()):
        shutil.rmtree(self.job / "submission", ignore_errors=True)
        (self.job / name).write_bytes(source if isinstance(source, bytes) else source.encode())
        make = ("sh", "-c", 'exec make "$@" >../output.log 2>&1', "sh", *variables)
        user = ORDINARY_USER if AS_ROOT else ()
        run(*AUTOLAB_LIMITS, *under, *user, *make, cwd=self.job, env=self.environment)
        (self.job / name).unlink()
        output = (self.folder / "output.log").read_text()
        return json.loads(output.splitlines()[-1])["scores"]["Heap"], output


@pytest.fixture(scope="module")
def gradescope():
    with public_folder() as folder:
        yield Gradescope(folder)


@pytest.fixture(scope="module", params=["with Python", "stock image"])
def autolab(request):
    with public_folder() as folder:
        yield Autolab(folder, *(["python"] if request.param == "stock image" else []))


on_gradescope = pytest.mark.xdist_group("gradescope")
on_autolab = pytest.mark.xdist_group("autolab")


def test_the_grader_leaves_room_inside_the_services_defaults():
    assert 150 < without(SPARE_SECONDS, SERVICES["autolab"].seconds) < 175
    assert without(SPARE_MEMORY, SERVICES["gradescope"].memory) < 700 * 10**6


@on_gradescope
def test_gradescope_scores_but_not_as_root(gradescope):
    assert not {path.stem for path in gradescope.root.rglob("*.c")} & {"mm", *ALLOCATORS}
    attempts = (
        f'fopen("{gradescope.root}/results/results.json", "a")',
        f'fopen("{gradescope.root}/results/more", "w")',
        f'fopen("{gradescope.root}/source/lab/course.conf", "r")',
        "getuid() == 0",
    )
    source = gallery_with(f"if ({' || '.join(attempts)}) abort();") if AS_ROOT else SOUND
    assert gradescope.grade(source)["score"] == round(SOUND_SCORE, 2)


@on_gradescope
@pytest.mark.full
def test_gradescope_explains(gradescope):
    assert "What `mlab explain` found" in gradescope.grade(SOUND, explain=True)["output"]
    assert "does not compile" in gradescope.grade("nonsense")["output"]


@on_gradescope
def test_gradescope_answers_a_greedy_allocator_with_what_it_finished(gradescope):
    results = gradescope.grade(GLUTTON)
    assert results["score"] == 0 and "limit of 576 MiB of memory" in results["output"]
    assert [test["name"] for test in results["tests"]] == ["Score", "one.rep"]


@on_gradescope
def test_gradescope_marks_the_checker(gradescope):
    results = gradescope.grade(WITH_FOOTER_CHECK, checker=20)
    parts = re.search(r"([\d.]+) for utilization, .* ([\d.]+) for the checker", results["output"])
    space, checker = map(float, parts.groups())
    assert 0 < checker < 20 and results["score"] == pytest.approx(space + checker, abs=0.11)
    assert results["tests"][0]["max_score"] == 70 and " caught" in results["output"]


@on_gradescope
def test_gradescope_gets_no_score_when_the_machine_fails(gradescope):
    large = gradescope.root / "source/lab/traces/large.rep"
    large.write_text("a 0 400000000\n")
    results = gradescope.grade(SOUND, under=SMALL_ADDRESS_SPACE)
    large.unlink()
    assert set(results) == {"output", "output_format"} and "not a mark of 0" in results["output"]


@on_autolab
def test_autolab_scores_under_its_limit_on_files_and_keeps_its_output_safe(autolab):
    forger = gallery_with(f'if (fopen("{autolab.folder}/output.log", "a")) abort();')
    score, output = autolab.grade(forger if has_landlock() else SOUND)
    assert score == round(SOUND_SCORE, 1) and "one.rep" in output
    score, output = autolab.grade("int mm_init(void) {")
    assert score == 0 and "does not compile" in output and "mm.c:1:" in output
    assert "ulimit" not in output
    score, output = autolab.grade(CRASHING)
    assert score == 0 and "SIGSEGV" in output


@on_autolab
def test_autolab_answers_within_its_limits(autolab):
    score, output = autolab.grade(GLUTTON, f"BYTES={400 << 20}")
    assert score == 0 and "limit of 208 MiB of memory" in output
    assert re.search(r"one\.rep.*54\.4%", output)
    score, output = autolab.grade(SLEEPER, "SECONDS=1")
    assert not score and "time limit" in output  # there is none if the build had no time


@on_autolab
def test_autolab_takes_an_archive_with_helpers(autolab, tmp_path, write):
    write('#include "config.h"\n' + gallery_with("HELP();"), "handin/my src/heap.c")
    write('#include "../more/extra.h"\n', "handin/my src/config.h")
    write("void helper(void);\n#define HELP helper\n", "handin/more/extra.h")
    write("void helper(void)\n{\n}\n", "handin/my src/extra.c")
    with tarfile.open(tmp_path / "handin.tar", "w") as archive:
        archive.add(tmp_path / "handin", "./handin")
    score, _ = autolab.grade((tmp_path / "handin.tar").read_bytes(), name="handin.c")
    assert score == round(SOUND_SCORE, 1)


@on_autolab
@pytest.mark.full
def test_autolab_scores_hidden_traces_unseen_and_a_fault_of_its_own_as_nothing(autolab, tmp_path):
    (tmp_path / "surprise.rep").write_text("a 0 400000037\n")
    with autolab.repackaged(tmp_path, "hidden_traces = surprise.rep\ncorrectness_weight = 30\n"):
        telltale = gallery_with('if (request > 9999) { printf("%zu\\n", request); exit(1); }')
        score, output = autolab.grade(telltale, name="handin.tar")
        assert score == 20 and "hidden-1.rep" in output
        assert "surprise" not in output and "400000037" not in output
        score, output = autolab.grade(SOUND, under=SMALL_ADDRESS_SPACE)
        assert score is None and "Score: 0" not in output and "400000037" not in output


@on_autolab
@pytest.mark.parametrize("autolab", ["stock image"], indirect=True)
def test_without_python_a_course_that_marks_checkers_gets_no_score(autolab, tmp_path):
    with autolab.repackaged(tmp_path, "checker_weight = 20\n"):
        score, output = autolab.grade(WITH_FOOTER_CHECK)
    assert score is None and "needs an image with Python" in output


@on_autolab
@pytest.mark.full
@pytest.mark.skipif(not has_32_bits(), reason="no 32-bit compiler")
def test_autolab_builds_for_32_bits(autolab, tmp_path):
    with autolab.repackaged(tmp_path, "bits = 32\n"):
        score, _ = autolab.grade(gallery_with('_Static_assert(sizeof(void *) == 4, "");'))
    assert score == round(50 * 540 / 952, 1)


@on_autolab
@pytest.mark.full
def test_autolab_marks_the_policies_assignment_if_it_has_python(autolab, tmp_path):
    with autolab.repackaged(tmp_path, "assignment = policies\n"):
        score, output = autolab.grade((ROOT / "mm.c").read_text())
    (autolab.job / "lab/mm.c").unlink()
    has_python = Path(autolab.environment["PATH"], "python3").exists()
    assert (score, "HIGH_MIN" in output) == ((0, True) if has_python else (None, False))


def test_a_package_carries_raised_limits_and_the_secret(tmp_path):
    options = ("--time", 900, "--memory", "6G", "--seed", "hush")
    job = package(tmp_path, "autolab", "job", *options, more="score_on_variants = yes\n")
    assert f"SECONDS := 900\nBYTES := {6 << 30}\n" in (job / "autograde-Makefile").read_text()
    with tarfile.open(job / "autograde.tar") as archive:
        assert archive.extractfile("lab/seed").read() == b"hush"


@on_gradescope
@pytest.mark.parametrize(
    "manager, compiler", [("apt-get", "build-essential"), ("dnf", "gcc make binutils glibc-devel")]
)
def test_gradescopes_setup_installs_what_an_image_lacks(gradescope, tmp_path, manager, compiler):
    """This image offers no bubblewrap, and its Python 3.9 is the package python39."""
    path = image_without(tmp_path, "apt", "dnf", "python", "make", "bwrap")
    Path(path, manager).write_text(
        f'#!/bin/sh\necho "$@" >>{tmp_path}/asked\ncase $3 in\nbubblewrap | python3.9) exit 1 ;;\n'
        f"python39) ln -s /usr/bin/python3 {path}/python3.9 ;;\nesac\n"
    )
    Path(path, manager).chmod(0o755)
    done = run("bash", gradescope.root / "source/setup.sh", env={"PATH": path})
    asked = (tmp_path / "asked").read_text()
    assert f"install -y {compiler}\n" in asked and "install -y python39\n" in asked
    assert "no bubblewrap" in done.stderr
