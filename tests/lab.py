"""What the tests share: building, running, and reading results."""

import csv
import json
import shutil
import subprocess
import sys
import time
from functools import lru_cache
from pathlib import Path

from malloclab import ROOT
from malloclab.running.build import build
from malloclab.running.spec import single

TRACES = ROOT / "traces"
GALLERY = ROOT / "tests/gallery/allocator.c"
FAMILIES = ROOT / "tests/families"
MLAB = [sys.executable, ROOT / "tools/mlab"]
FURTHER_ALLOCATORS = sorted(path.stem for path in ROOT.glob("allocators/*.c"))
ALLOCATORS = ["implicit", "explicit", "segregated", *FURTHER_ALLOCATORS]

# Means something to a shell, gnuplot, HTML, CSV and a spreadsheet.
AWKWARD = "=a_b `touch pwned` $(touch pwned) <b>\"x\", 'é'; @y %s\\"


def run(*command, status=0, **options):
    """`status` None accepts any."""
    options = {"text": True, "errors": "surrogateescape", "timeout": 240, **options}
    done = subprocess.run(list(map(str, command)), capture_output=True, **options)
    assert status in (None, done.returncode), f"{done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def mlab(*arguments, **options):
    return run(*MLAB, *arguments, **options)


def refusal(*arguments, **options):
    """The one line that mlab answers a wrong call with."""
    lines = mlab(*arguments, status=2, **options).stderr.splitlines()
    assert len(lines) == 1 and lines[0].startswith("mlab: "), lines
    return lines[0]


@lru_cache(maxsize=None)
def driver(spec="segregated", product="mdriver"):
    return build(single(str(spec)), product)


def report(spec, *arguments, status=0):
    return json.loads(run(driver(spec), "--json", *arguments, status=status).stdout)


def result(spec, trace, *arguments, status=0):
    return report(spec, "-c", trace, *arguments, status=status)["traces"][0]


def fault(spec, trace, *arguments):
    return result(spec, trace, *arguments, status=1)["error"]


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def timeline(spec, trace, *arguments):
    path = Path(trace).with_suffix(".csv")
    run(driver(spec), "-c", trace, "--timeline", path, *arguments)
    return read_csv(path)


def offsets(spec, trace):
    """Where each id's payload was put last."""
    return {int(row["id"]): int(row["offset"]) for row in timeline(spec, trace) if row["offset"]}


def changed(source, old, new):
    text = Path(source).read_text()
    assert old in text
    return text.replace(old, new, 1)


def gallery_with(code):
    """The sound allocator, with `code` at the start of its mm_malloc."""
    includes = "#include <signal.h>\n#include <unistd.h>\n#include <sys/syscall.h>\n"
    return includes + changed(GALLERY, "    if (BUG(CHATTY))", f"    {code}\n    if (BUG(CHATTY))")


def copy_of_lab(folder):
    anywhere = shutil.ignore_patterns(".git", "*.so", "*.tar.gz", ".hypothesis", "__pycache__")

    def products(place, names):
        at_top = {"build", "mdriver", "results"} if Path(place) == ROOT else set()
        return anywhere(place, names) | at_top

    return Path(shutil.copytree(ROOT, folder, ignore=products))


def cut_down(suite, folder):
    """The short traces, and the start of those that the manual names, so commands take seconds."""
    folder.mkdir()
    for trace in suite.glob("*.rep"):
        if trace.stem in ("perl", "powerlaw", "git", "grow", "tiny"):
            lines = trace.read_text().splitlines(keepends=True)
            (folder / trace.name).write_text("".join(lines[4:2000]))
        elif trace.stem.startswith("short"):
            shutil.copy(trace, folder)
    return folder


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False
