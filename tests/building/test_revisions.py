"""A SPEC that names a git revision."""

import pytest
from in_process import refusal
from lab import ROOT, result, run

from malloclab.running import spec
from malloclab.running.spec import expand, single

SOURCE = """/*
 * Knobs: PAD
 */
#include "mm.h"
#include "memlib.h"
#include "../common/grain.h"
#ifndef MM_PAD
#define MM_PAD 0
#endif
int extra(void);
int mm_init(void) { return 0; }
void *mm_malloc(size_t size) { return mem_sbrk(%d + GRAIN + extra() + MM_PAD); }
void mm_free(void *ptr) {}
"""


@pytest.fixture
def commit(tmp_path, monkeypatch):
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", "/dev/null")
    monkeypatch.chdir(tmp_path)
    run("git", "init", "-q")

    def commit_all():
        run("git", "add", "-A")
        run("git", "-c", "user.name=a", "-c", "user.email=a@example.org", "commit", "-qm", "step")

    return commit_all


def test_it_has_the_source_headers_helpers_and_limits_of_that_revision(commit, write):
    for step in (1, 2, 3):
        write(SOURCE % (16 * step), "me@lab/mm.c")
        write(f"#define GRAIN {160 * step}\n", "common/grain.h")
        write(f"int extra(void) {{ return {1600 * step}; }}\n", "me@lab/extra.c")
        write(f"#define MAX_HEAP ({step} << 20)\n", "me@lab/config.h")
        if step < 3:
            commit()
    before = run("git", "status", "--porcelain").stdout
    trace = write("a 0 8", ".git/t.rep")
    assert result("me@lab/mm.c@HEAD~1:PAD=16000", trace)["heap_size"] == 16000 + 1776
    assert result("me@lab@HEAD@{0}", trace)["heap_size"] == 2 * 1776
    assert single("me@lab@HEAD").knobs == (("HEAP_LIMIT", "2M"),)
    labels = [each.label for each in expand("me@lab/mm.c@HEAD,me@lab/mm.c:PAD=1")]
    assert labels == ["me@lab/mm.c@HEAD:PAD=1", "me@lab/mm.c:PAD=1"]
    assert run("git", "status", "--porcelain").stdout == before


def test_one_of_the_allocators_in_mm_c(commit, write, tmp_path, monkeypatch):
    write((ROOT / "mm.c").read_text(), "mm.c")
    commit()
    monkeypatch.setattr(spec, "ROOT", tmp_path)
    trace = ROOT / "traces/uniform.rep"
    then = result("implicit@HEAD:CHUNK=0", trace)["heap_size"]
    monkeypatch.undo()
    assert then == result("implicit:CHUNK=0", trace)["heap_size"]
    assert then != result("mm.c:CHUNK=0", trace)["heap_size"]


def test_what_is_not_there_is_named(commit, write, tmp_path):
    write("", "old.c")
    commit()
    write("", "new.c")
    assert "new.c@HEAD: that revision has no new.c" in refusal("run", "new.c@HEAD")
    assert "has no revision `v9`" in refusal("run", "old.c@v9")
    (tmp_path / ".git").rename(tmp_path / "away")
    assert "old.c@HEAD: not a git repository" in refusal("run", "old.c@HEAD")
