"""Runs a submission's code under limits, and as far apart from the rest as the machine allows.

Bubblewrap is the sandbox. Where it does not work, two weaker protections are used if they can be:
Landlock, and a change of user when we are root. tools/course/confine.c sets up those two.
"""

from __future__ import annotations

import itertools
import os
import pwd
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from .. import ROOT, LabError
from ..base.files import draft_beside
from ..running import processes
from ..running.build import first_error
from ..running.cache import cache_folder, digest
from .limits import Finished, Limits, supervise

TMP_BYTES_MAX = 256 << 20
SYSTEM_FOLDERS = (
    *("/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64"),
    *("/etc/alternatives", "/etc/ld.so.cache"),
)

# With MLAB_SANDBOXED, mlab keeps no results, so a submission cannot plant one.
ENVIRONMENT = {"PATH": os.environ.get("PATH", os.defpath), "LC_ALL": "C", "MLAB_SANDBOXED": "1"}

# Landlock is also for machines where bubblewrap cannot see the compiler, so it shows more.
MORE_FOLDERS = ("/opt", "/nix", "/proc", "/dev/zero", "/dev/urandom")

# Neither distributions nor systemd give out these ids. Each run takes the next, so that it can
# touch neither another run's processes nor the program that its own build made.
SPARE_IDS = range(60600, 61100)
runs = itertools.count(os.getpid())


@lru_cache(maxsize=None)
def confine_program() -> Path:
    source = ROOT / "tools/course/confine.c"
    program = cache_folder() / f"confine-{digest(source.read_bytes())}"
    if not program.exists():
        with draft_beside(program) as scratch:
            command = ["cc", "-D_GNU_SOURCE", "-o", str(scratch / "confine"), str(source)]
            if complaint := failure_of(command):
                raise LabError(f"{source} does not build: {complaint}")
            os.replace(scratch / "confine", program)
    return program


def failure_of(command: Sequence[str]) -> str:
    """Empty if the command succeeds."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    except OSError as error:
        return f"{command[0]}: {error.strerror}"
    return first_error(os.fsdecode(done.stderr)) if done.returncode != 0 else ""


def spare_id() -> int:
    for _ in SPARE_IDS:
        candidate = SPARE_IDS[next(runs) % len(SPARE_IDS)]
        try:
            pwd.getpwuid(candidate)
        except KeyError:
            return candidate
    raise LabError(f"all user ids from {SPARE_IDS[0]} to {SPARE_IDS[-1]} are taken")


def open_to_all(folder: Path) -> None:
    """Whatever our umask is, a run under another user must be able to read these."""
    for path in (folder, *folder.rglob("*")):
        path.chmod(0o755 if path.stat().st_mode & 0o100 else 0o644)


def give_access(folder: Path, user: int, writable: bool) -> None:
    """Lets that user in, and no other."""
    for path in [folder, *folder.rglob("*")] if writable else [folder]:
        os.chown(path, user if writable else 0, user, follow_symlinks=False)
    folder.chmod(0o750)


def all_but(path: Path, hidden: Sequence[Path]) -> list[Path]:
    """Landlock can only allow, so a folder with something to hide is allowed piece by piece."""
    if path in hidden:
        return []
    if not any(secret.is_relative_to(path) for secret in hidden):
        return [path]
    entries = (entry for entry in path.iterdir() if not entry.is_symlink())
    return [part for entry in entries for part in all_but(entry, hidden)]


def python_folders() -> list[Path]:
    """Python may be a user's own, outside the system's folders."""
    folders = {Path(sys.base_prefix).resolve() / name for name in ("bin", "lib", "lib64")}
    own = (folder for folder in folders if not any(map(folder.is_relative_to, SYSTEM_FOLDERS)))
    return sorted(filter(Path.is_dir, own))


def program_folders() -> list[Path]:
    """Those on PATH, and where the compiler is installed unless that is the user's whole home."""
    folders = [Path(name).resolve() for name in os.get_exec_path() if os.path.isabs(name)]
    compiler = Path(shutil.which("cc") or "/usr/bin/cc").resolve().parent.parent
    is_home = Path(os.path.expanduser("~")).is_relative_to(compiler)
    return folders if is_home else [*folders, compiler]


@dataclass
class Sandbox:
    bwrap: str | None
    hidden: Sequence[Path] = ()  # kept from view even if they are inside a system folder
    bwrap_failure: str = ""
    landlock: bool = False
    other_user: bool = False
    can_limit_tmp: bool = False  # which is memory; an older bubblewrap cannot

    @classmethod
    def best_available(cls, hidden: Sequence[Path]) -> Sandbox:
        """The lab itself is hidden too: installed under /usr, it would offer its allocators."""
        sandbox = cls(shutil.which("bwrap"), [path.resolve() for path in (ROOT, *hidden)])
        sandbox.bwrap_failure = "it is not installed"
        if sandbox.bwrap:
            sandbox.can_limit_tmp = b"--size" in processes.run([sandbox.bwrap, "--help"]).stdout
            sandbox.bwrap_failure = failure_of([*sandbox.bubblewrap([]), "true"])
        if sandbox.bwrap_failure:
            sandbox.bwrap, confine = None, str(confine_program())
            sandbox.landlock = not failure_of([confine, "-r", "/", "--", "true"])
            sandbox.other_user = not failure_of([confine, f"-u{spare_id()}", "--", "true"])
        return sandbox

    def description(self) -> str:
        """For the instructor: what protects them, and how to get more."""
        if self.bwrap:
            return "submissions run in bubblewrap, with no network and no view of each other"
        risk = "read or change whatever this user can"
        if self.other_user:
            risk = "read what every user can. It runs as another user, and cannot write the results"
        if self.landlock:
            risk = "read the system's files. Landlock keeps it from yours, and from the results"
        return (
            f"warning: bubblewrap does not work here ({self.bwrap_failure}), so there is NO"
            " SANDBOX; install it (Debian: apt install bubblewrap) and allow user namespaces, as"
            f" docs/integrity.md shows. Meanwhile a submission can use the network, and {risk}"
        )

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """A folder for the runs' own folders. Another user cannot reach one in root's home."""
        base = Path("/tmp") if self.other_user else cache_folder()
        if self.other_user and os.statvfs(base).f_flag & getattr(os, "ST_NOEXEC", 0):
            base = Path("/var/lib")
        with tempfile.TemporaryDirectory(prefix="malloclab-grading-", dir=base) as name:
            Path(name).chmod(0o711)
            yield Path(name)

    def python(self) -> str:
        """This Python, unless it lies where another user cannot go."""
        own = Path(sys.executable).resolve()
        if self.other_user and not all(path.stat().st_mode & 0o001 for path in own.parents):
            return shutil.which("python3", path="/usr/local/bin:/usr/bin") or str(own)
        return str(own)

    def bubblewrap(self, readable: Sequence[Path], writable: Sequence[Path] = ()) -> list[str]:
        """No network, no other processes, and no files but the system's and these."""
        assert self.bwrap
        command = [self.bwrap, "--unshare-all", "--die-with-parent", "--cap-drop", "ALL"]
        for folder in SYSTEM_FOLDERS:
            command += ["--ro-bind-try", folder, folder]
        for path in self.hidden:
            if path.exists() and any(map(path.is_relative_to, SYSTEM_FOLDERS)):
                cover = ["--tmpfs"] if path.is_dir() else ["--ro-bind", "/dev/null"]
                command += [*cover, str(path)]
        command += ["--proc", "/proc", "--dev", "/dev", "--remount-ro", "/dev"]
        command += ["--size", str(TMP_BYTES_MAX)] if self.can_limit_tmp else []
        command += ["--tmpfs", "/tmp"]
        for path in (*readable, *writable):
            command += ["--bind" if path in writable else "--ro-bind", str(path), str(path)]
        return [*command, "--remount-ro", "/"]

    def confine_options(self, lab: Path, own: Path, writable: bool, temporary: Path) -> list[str]:
        options = []
        if self.other_user:
            user = spare_id()
            give_access(own, user, writable)
            give_access(temporary, user, True)
            options += [f"-u{user}"]
        if self.landlock:
            system = map(Path, SYSTEM_FOLDERS + MORE_FOLDERS)
            for folder in {*system, *python_folders(), *program_folders()}:
                options += [f"-r{part}" for part in all_but(folder, [*self.hidden, lab.parent])]
            options += [f"-r{lab}", f"-{'w' if writable else 'r'}{own}"]
            options += [f"-w{temporary}", "-w/dev/null"]
        return options

    def run(
        self, command: list[str], limits: Limits, lab: Path, own: Path, writable: bool, **more: str
    ) -> Finished:
        """All runs read `lab`, but `own` is this run's alone. `more` is for its environment."""
        # Only the command itself holds its standard output, and a socket cannot be opened again
        # through /proc. So a submission has no other process through which to forge a report.
        ours, theirs = socket.socketpair()
        with ours, theirs, tempfile.TemporaryDirectory(dir=lab.parent) as temporary:
            environment = {**ENVIRONMENT, "PWD": str(own), **more}
            start = [str(confine_program()), f"-t{int(limits.seconds) + 5}", f"-o{theirs.fileno()}"]
            if self.bwrap:
                readable = [confine_program(), *python_folders(), lab, own]
                sandbox = self.bubblewrap(readable, [own] if writable else [])
                start = [*sandbox, "--chdir", environment["PWD"], *start]
            else:
                start += self.confine_options(lab, own, writable, Path(temporary))
                environment["TMPDIR"] = temporary
            with subprocess.Popen(
                [*start, "--", *command],
                cwd=environment["PWD"],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            ) as process:
                theirs.close()
                return supervise(process, ours.fileno(), limits)
