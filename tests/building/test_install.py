"""Installation, from the tarball and from a clone."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from lab import GALLERY, TRACES, copy_of_lab, run

NOBODY = 65534


def from_tarball(folder):
    lab = copy_of_lab(folder / "origin")
    run("make", "dist", cwd=lab)
    run("tar", "xf", *lab.glob("malloclab-*.tar.gz"), cwd=folder)
    return next(folder.glob("malloclab-*"))


def from_clone(folder):
    lab = copy_of_lab(folder / "origin")
    for command in (
        ["init", "-q"],
        ["add", "-A"],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "all"],
    ):
        run("git", *command, cwd=lab)
    run("git", "clone", "-q", lab.as_uri(), folder / "clone")
    return folder / "clone"


@pytest.mark.slow
@pytest.mark.parametrize("source", [from_tarball, from_clone])
def test_installed_it_works_without_its_source_for_an_ordinary_user(tmp_path, source, unoptimized):
    with tempfile.TemporaryDirectory() as public:
        os.chmod(public, 0o755)
        prefix, home = Path(public, "stage/opt/my lab"), Path(public, "home dir")
        places = [f"DESTDIR={public}/stage", "PREFIX=/opt/my lab"]
        run("make", "-j2", "install", *places, cwd=source(tmp_path))
        for folder in list(tmp_path.iterdir()):
            shutil.rmtree(folder)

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

        assert "perl.rep" in run("mlab", "run", "my_mm.c", "--", "-c", **user).stdout
        assert "perl.rep" in run("mdriver", "-c", **user).stdout
        run("mlab", "compare", "my_mm.c", "buddy", "-t", "short-fits.rep", "-o", "out", **user)
        assert (home / "out/pareto.png").exists()
        for page in ("mdriver", "mlab"):
            manual = run("man", "--warnings", "-l", prefix / f"share/man/man1/{page}.1")
            assert "SYNOPSIS" in manual.stdout and manual.stderr == ""

        run("make", "uninstall", *places, cwd=prefix / "lib/malloclab")
        assert [path for path in prefix.rglob("*") if not path.is_dir()] == []
