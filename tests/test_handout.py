"""Both handouts stand alone: what their manual and their --help show works there."""

import json
import re

import pytest
from lab import ROOT, cut_down, mlab, refusal, run
from test_docs import blocks_of, dead_links, output_of

from malloclab.course import policies

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("handout")]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder with both handouts, whose few short traces let commands take seconds."""
    folder = tmp_path_factory.mktemp("handouts")
    traces = cut_down(ROOT / "traces", folder / "traces")
    for assignment in ("allocator", "policies"):
        mlab("handout", "--assignment", assignment, "-t", traces, "-o", folder / assignment)
    return folder


def help_examples(handout):
    commands = handout.glob("tools/malloclab/commands/[a-z]*.py")
    for command in [[], *([path.stem] for path in sorted(commands))]:
        text = run(handout / "tools/mlab", *command, "--help").stdout
        yield from re.findall(r"^  (mlab .*)", re.split(r"examples?:", text)[1], re.M)


@pytest.mark.parametrize("assignment", ["allocator", "policies"])
def test_the_manual_and_the_help_work_in_a_handout(made, assignment):
    handout = made / assignment
    scripts = [f"tools/{example}" for example in help_examples(handout)]
    assert len(scripts) > 8
    for page in [handout / "README.md", *sorted(handout.glob("docs/*.md"))]:
        assert dead_links(page) == []
        assert not re.search(r"(?<![\w/])(tests|allocators)/", "".join(fenced(page))), page
        scripts += [block for block, _ in blocks_of(page) if page.name != "tutorial.md"]
    for script in scripts:
        # These do not depend on the handout's mm.c, so once is enough.
        if assignment == "allocator" or not re.search("docs/examples|gen against", script):
            output_of(script, handout)


def fenced(page):
    return re.findall(r"^```(?:ba)?sh\n(.*?)^```", page.read_text(), re.M | re.S)


def test_the_policies_handout_has_mm_c_and_no_other_allocator(made):
    handout = made / "policies"
    assert (handout / "mm.c").read_bytes() == (ROOT / "mm.c").read_bytes()
    assert not (handout / "allocators").exists()
    assert "MM_HIGH_MIN &&" not in run("tar", "-xzOf", made / "policies.tar.gz").stdout
    assert "$" not in (handout / "README.md").read_text()


def test_the_key_has_the_figures_that_a_student_gets(made):
    key = (made / "policies-key.md").read_text().replace("\\", "")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in key.splitlines()]

    def utilization(spec):
        done = run("tools/mlab", "run", spec, "--", "--json", "-c", cwd=made / "policies")
        return f"{json.loads(done.stdout)['summary']['utilization']:.1%}"

    spec = "explicit:FIT=worst"
    assert [row[1] for row in rows if row[:1] == [spec]] == [utilization(spec)]
    # Blocks of 64, 32 and 128 bytes after 16 of prologue and epilogue; 60 bytes do not fit in 48.
    assert ["a 3 20", "16", "120", "240", "62.1%"] in rows
    assert ["a 4 60", "240", "180", "320", "56.2%"] in rows
    first, best = (
        [int(row[1]) for row in rows if row[:1] == [fit]]
        for fit in (policies.FIRST_FIT, policies.BEST_FIT)
    )
    assert [one > other for one, other in zip(first, best)] == [True, False, False]
    assert first[1] < best[1] and first[2] < best[2]


@pytest.mark.parametrize("knobs", ["ALLOCATOR=MM_IMPLICIT", "FOOTERS=MM_FOOTERS_FREE"])
def test_the_keys_solution_is_sound_and_takes_the_high_end(made, write, knobs):
    solution = policies.solved((ROOT / "mm.c").read_text())
    name, value = knobs.split("=")
    source = write(f"#undef MM_{name}\n#define MM_{name} {value}\n{solution}", "solved.c")
    spec = f"{source}:HIGH_MIN=128"
    mlab("run", spec, "--", "-D", "-c", made / "traces/powerlaw.rep")
    timeline = mlab("run", spec, "--", "-v0", "-c", write("a 0 200; a 1 8"), "--timeline", "-")
    large, small = (int(row.split(",")[4]) for row in timeline.stdout.splitlines()[1:3])
    assert small == 16 and large > 3800


def test_a_key_that_was_edited_is_not_overwritten(tmp_path, write):
    write("my notes", "lab-key.md")
    assert "your own edits" in refusal("handout", "--assignment=policies", "-o", tmp_path / "lab")
    assert (tmp_path / "lab-key.md").read_text() == "my notes"


def test_the_instructors_text_goes_in_unchanged(tmp_path, write):
    text = write(b"# Caf\xe9 $title `$(make)`\r\n", "ours.txt")
    settings = write("checker_weight = 15\nedge_cases = required\n", "c.conf")
    mlab("handout", "--text", text, "--settings", settings, "-o", tmp_path / "lab")
    assert [path.read_bytes() for path in tmp_path.glob("lab/README*")] == [text.read_bytes()]
    rules = (tmp_path / "lab/docs/rules.md").read_text()
    assert "out of 115" in rules and "worth 15 points" in rules and "they are required" in rules
    assert "absent.md" in refusal("handout", "--text", "absent.md", "-o", tmp_path / "other")


def test_a_handout_survives_git_for_windows(made, tmp_path, unoptimized):
    run("tar", "-xzf", made / "allocator.tar.gz", "-C", tmp_path)
    git = ["git", "-c", "core.autocrlf=true", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "start"], ["clone", ".", "../clone"]):
        run(*git, *step, cwd=tmp_path / "allocator")
    clone = tmp_path / "clone"
    assert (clone / ".devcontainer/Dockerfile").exists()
    run("tools/mlab", "run", "mm.c", "--", "-c", "traces/short-fits.rep", cwd=clone)
    assert b"\r" not in (clone / "course.conf").read_bytes()
