"""Commands share builds and results on an unchanged file, and never get a stale one."""

import json
import os
import pickle
import time

import pytest
from lab import run

from malloclab import cli
from malloclab.running import cache, processes, settings
from malloclab.running.build import CompileError, build
from malloclab.running.cache import cache_folder, remembered
from malloclab.running.spec import single

FILES = {
    "src/a.c": """
        #include "memlib.h"
        #include "deep/down/sizes.h"
        #include "near.h"
        int helper(void);
        int mm_init(void) { return 0; }
        void *mm_malloc(size_t size) { return mem_sbrk(16 * (1 + DEEP + NEAR + helper())); }
        void mm_free(void *ptr) {}
    """,
    "src/deep/down/sizes.h": "#define DEEP 1\n",
    "include/near.h": "#define NEAR 1\n",
    "src/helper.c": "int helper(void) { return 1; }\n",
    "t.rep": "a 0 1\n",
    "c.conf": "title = 1\n",
}


def edit_unseen(path, old, new):
    """Its size and its time stay the same."""
    before = path.stat()
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


@pytest.fixture
def ask(write, tmp_path, monkeypatch):
    """As a command would. It says the heap, payload and title, and `ask.runs` counts the work."""
    for name, text in FILES.items():
        write(text, name)
    monkeypatch.setattr(settings, "chosen", tmp_path / "c.conf")

    def measure(mdriver):
        ask.runs += 1
        trace = json.loads(run(mdriver, "-c", "--json", tmp_path / "t.rep").stdout)["traces"][0]
        title = json.loads(run(mdriver, "--show-settings").stdout)["title"]
        return trace["heap_size"] // 16, trace["peak_payload"], title

    def ask(**options):
        mdriver = build(single(str(tmp_path / "src/a.c")))
        return remembered(mdriver, lambda: measure(mdriver), tmp_path / "t.rep", **options)

    ask.runs = 0
    return ask


def test_any_change_is_seen_whatever_the_size_and_time(ask, write, tmp_path, monkeypatch):
    assert ask() == (4, 1, "1")
    for name, old, new, expected in [
        ("src/a.c", "(1 +", "(2 +", (5, 1, "1")),
        ("src/deep/down/sizes.h", "1", "2", (6, 1, "1")),
        ("include/near.h", "1", "2", (7, 1, "1")),
        ("src/helper.c", "1", "2", (8, 1, "1")),
        ("t.rep", "1", "2", (8, 2, "1")),
        ("c.conf", "1", "2", (8, 2, "2")),
        ("src/a.c", "(2 +", "(1 +", (7, 2, "2")),
    ]:
        edit_unseen(tmp_path / name, old, new)
        assert ask() == expected
    write("#define NEAR 5\n", "src/near.h")  # which now hides the other
    assert ask() == (10, 2, "2")

    monkeypatch.setattr(processes, "run", None)  # so make cannot be started
    assert ask() == (10, 2, "2") and ask.runs == 9


def test_a_new_file_in_a_subfolder_is_seen(ask, write, tmp_path):
    (tmp_path / "src/deep").rename(tmp_path / "include/deep")
    helper = (tmp_path / "src/helper.c").rename(tmp_path / "helper.txt")
    with pytest.raises(CompileError):
        ask()
    helper.rename(tmp_path / "include/deep/down/sizes.c")
    assert ask() == (4, 1, "1")
    write("#define DEEP 2\n", "src/deep/down/sizes.h")  # which now hides the other
    write(FILES["src/helper.c"], "src/deep/down/sizes.c")
    assert ask() == (5, 1, "1")


def test_a_deleted_program_is_built_again(ask, tmp_path):
    spec = single(str(tmp_path / "src/a.c"))
    build(spec).unlink()
    assert build(spec).exists()


def test_no_answer_is_kept_from_work_that_ctrl_c_cut_short(ask, tmp_path, monkeypatch):
    def in_a_worker_thread():
        with pytest.raises(KeyboardInterrupt):  # which only the main thread gets
            cli.interrupt(0, None)
        return "a part"

    monkeypatch.setattr(processes, "stop_all", lambda: None)
    remembered(build(single(str(tmp_path / "src/a.c"))), in_a_worker_thread, tmp_path / "t.rep")
    assert ask() == (4, 1, "1")


def test_an_answer_that_may_vary_is_not_kept(ask):
    assert ask(keep=lambda answer: False) == ask() == ask() and ask.runs == 2


def test_an_answer_about_another_program_is_not_kept_for_this_one(ask, tmp_path):
    """An edited copy inside the build folder, and a driver from before the file was saved."""
    spec = single(str(tmp_path / "src/a.c"))
    mdriver, trace = build(spec), tmp_path / "t.rep"
    remembered(mdriver.parent / "cache/copy", lambda: "of a copy", trace)
    assert ask() == (4, 1, "1")
    edit_unseen(tmp_path / "src/a.c", "(1 +", "(2 +")
    build(spec, "build/allocator/allocator.o")
    remembered(mdriver, lambda: "of the old driver", trace)
    assert ask() == (5, 1, "1")


def test_no_answer_is_kept_if_the_allocator_reads_the_environment(ask, write, monkeypatch):
    write('#include <stdlib.h>\nint helper(void) { return atoi(getenv("MORE")); }', "src/helper.c")
    for more in (1, 2):
        monkeypatch.setenv("MORE", str(more))
        assert ask() == (3 + more, 1, "1")


def test_in_the_sandbox_no_answer_can_be_planted(ask, tmp_path, monkeypatch):
    true_answer = ask()
    shelf = cache.shelves[build(single(str(tmp_path / "src/a.c")))]
    for path in shelf.iterdir():
        path.write_bytes(pickle.dumps("planted"))
    assert ask() == "planted"
    monkeypatch.setenv("MLAB_SANDBOXED", "1")
    assert ask() == ask() == true_answer and ask.runs == 2
    assert {path.read_bytes() for path in shelf.iterdir()} == {pickle.dumps("planted")}


def test_a_pipe_never_counts_as_unchanged(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert cache.fingerprint(tmp_path / "pipe") != cache.fingerprint(tmp_path / "pipe")


def test_what_was_not_used_for_weeks_is_deleted(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache_folder.__wrapped__()
    for name in ("old/build", "new/build", "../mine/thesis"):
        (folder / name).mkdir(parents=True)
    (folder / "old.conf").touch()
    for name in ("old", "old.conf", "new", "../tidied", "../mine/thesis"):
        os.utime(folder / name, (time.time() - 30 * 24 * 3600,) * 2)
    cache.open_shelf(folder / "new")
    cache_folder.__wrapped__()
    assert [path.name for path in folder.iterdir()] == ["new"]
    assert (folder.parent / "mine/thesis").exists()
