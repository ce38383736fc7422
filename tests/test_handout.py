"""Both handouts stand alone: what their manual and their --help show works there."""

import json
import re
import shutil

import pytest
from lab import ROOT, cut_down, mlab, refusal, run
from test_docs import blocks_of, dead_links, output_of

from malloclab.advice.milestones import MILESTONES
from malloclab.course.assignments import route
from malloclab.course.assignments.texts import filled
from malloclab.course.settings import load_course, points_under

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("handout")]


@pytest.fixture(scope="module")
def traces(tmp_path_factory):
    """Few and short, so that commands take seconds."""
    return cut_down(ROOT / "traces", tmp_path_factory.mktemp("handouts") / "traces")


@pytest.fixture(scope="module")
def allocator(traces):
    mlab("handout", "-t", traces, "-o", traces.parent / "allocator")
    return traces.parent / "allocator"


@pytest.fixture(scope="module")
def policies_handout(traces):
    mlab("handout", "--assignment=policies", "-t", traces, "-o", traces.parent / "policies")
    return traces.parent / "policies"


def help_examples(handout):
    commands = handout.glob("tools/malloclab/commands/[a-z]*.py")
    for command in [[], *([path.stem] for path in sorted(commands))]:
        text = run(handout / "tools/mlab", *command, "--help").stdout
        yield from re.findall(r"^  (mlab .*)", re.split(r"examples?:", text)[1], re.M)


def test_every_command_loads_and_every_link_leads_somewhere(allocator):
    assert len(list(help_examples(allocator))) > 5
    for page in [allocator / "README.md", *sorted(allocator.glob("docs/*.md"))]:
        assert dead_links(page) == []
        assert not re.search(r"(?<![\w/])(tests|allocators)/", "".join(fenced(page))), page
    assert not (allocator / "tools/malloclab/course").exists()


def test_students_have_the_commands_that_their_pages_name(allocator):
    text = "".join(page.read_text() for page in allocator.rglob("*.md"))
    present = {path.stem for path in allocator.glob("tools/malloclab/commands/*.py")}
    assert {"gen", "record", *re.findall(r"tools/mlab (\w+)", text)} - present <= {"handout"}
    assert all((allocator / f"tools/native/{name}.c").exists() for name in ("meter", "recorder"))


@pytest.mark.parametrize("limits", ["", "max_static_bytes = 128\nlarge_sizes = yes\n"])
def test_a_penalty_is_named_only_with_its_rule(limits, traces, write):
    settings = write(f"static_bytes_penalty = 7\nlarge_sizes_penalty = 7\n{limits}", "c.conf")
    rules = filled("rules", load_course(settings, [traces / "short-fits.rep"]), {})
    assert rules.count("costs 7 points") == (2 if limits else 0)


@pytest.mark.full
def test_the_manual_and_the_help_work_in_a_handout(allocator, policies_handout):
    """A command that both handouts show is run in the first."""
    done = set()
    for handout in (allocator, policies_handout):
        scripts = [f"tools/{example}" for example in help_examples(handout)]
        for page in [handout / "README.md", *sorted(handout.glob("docs/*.md"))]:
            assert dead_links(page) == []
            scripts += [block for block, _ in blocks_of(page) if page.name != "tutorial.md"]
        for script in scripts:
            if script not in done:
                output_of(script, handout)
        done.update(scripts)


def fenced(page):
    return re.findall(r"^```(?:ba)?sh\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.full
def test_the_policies_handout_has_mm_c_and_no_other_allocator(policies_handout):
    handout, made = policies_handout, policies_handout.parent
    assert (handout / "mm.c").read_bytes() == (ROOT / "mm.c").read_bytes()
    assert not (handout / "allocators").exists()
    assert "MM_HIGH_MIN &&" not in run("tar", "-xzOf", made / "policies.tar.gz").stdout
    assert load_course(handout / "course.conf").settings["assignment"] == "policies"
    assert not re.search(r"\$\w|<!--", (handout / "README.md").read_text())


@pytest.mark.full
def test_the_key_has_the_figures_that_a_student_gets(policies_handout):
    key = (policies_handout.parent / "policies-key.md").read_text().replace("\\", "")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in key.splitlines()]
    spec = "explicit:ORDER=fifo"
    command = ("tools/mlab", "run", spec, "--", "--json", "-c", "-t", "experiments")
    traces = json.loads(run(*command, cwd=policies_handout).stdout)["traces"]
    shares = [f"{trace['utilization']:.1%}" for trace in traces]
    assert [row[1:-1] for row in rows if row[:1] == [spec]] == [shares]
    assert "[[" not in key and "$" not in key


def test_each_milestone_has_its_figures(allocator):
    expected = json.loads((allocator / "milestones.json").read_text())
    assert list(expected) == [milestone.name for milestone in MILESTONES]
    shown = re.findall(r"Expect:\*\* utilization (\d+%)", (allocator / "README.md").read_text())
    assert shown == [f"{figures['utilization']:.0%}" for figures in expected.values()]
    shares = [figures["utilization"] for figures in expected.values()]
    assert shares[0] < shares[1] and shares[3] < shares[4] < shares[5]


@pytest.mark.full
@pytest.mark.parametrize("reached", range(2, len(MILESTONES) + 1))
def test_explain_and_the_text_agree_on_each_milestone(reached):
    spec = route.reference_for(MILESTONES[reached - 1].name)
    found = json.loads(mlab("explain", spec, "--json", "-f", ROOT / "traces/short-fits.rep").stdout)
    following = [milestone.name for milestone in MILESTONES[reached:]]
    assert found["milestone"]["next"] == next(iter(following), None)


def test_an_explicit_list_passes_the_checkpoint(allocator):
    course = load_course(allocator / "checkpoint.conf")
    assert {trace.parent for trace in course.traces} == {allocator / "traces"}
    expected = json.loads((allocator / "milestones.json").read_text())
    ours = expected["explicit"]
    figures = [(ours["utilization"], ours["speed"] / 2, 1), (0, ours["speed"] / 100, 1)]
    assert [one["score"] for one in points_under(course.settings, figures)] == [100, 40]


@pytest.mark.parametrize(
    "assignment, setting, cause",
    [
        ("allocator", "heap_limit = 1M", "out_of_memory"),
        ("policies", "max_static_bytes=128", "128"),
    ],
)
def test_settings_that_the_starter_fails_are_refused(assignment, setting, cause, traces, write):
    settings, output = write(setting, "c.conf"), traces.parent / "refused"
    options = ("--assignment", assignment, "--settings", settings, "-t", traces / "grow.rep")
    assert cause in refusal("handout", *options, "-o", output)
    assert not list(traces.parent.glob("refused*"))


@pytest.mark.parametrize("name", ["lab-key.md", "lab.tar.gz", "lab/mm.c", "lab/traces/secret.rep"])
def test_a_persons_file_stops_it_before_any_work(name, tmp_path, write):
    mine = write("my notes", name)
    assert name in refusal("handout", "--assignment=policies", "-o", tmp_path / "lab")
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "my notes"


def test_a_handout_of_the_first_release_is_replaced_and_hidden_traces_go(traces, tmp_path, write):
    for name in ("lab/mm.c", "lab/traces/secret.rep", "lab.tar.gz"):
        write("old", name)
    write("mm.c\0traces/secret.rep", "lab/.handout")
    write("a 0 77\n", "secret.rep")
    settings = write("hidden_traces = secret.rep\n", "c.conf")
    mlab("handout", "--settings", settings, "-t", traces / "short-fits.rep", "-o", tmp_path / "lab")
    names = run("tar", "-tzf", tmp_path / "lab.tar.gz").stdout.split()
    names += map(str, tmp_path.glob("lab/**/*"))
    assert any(name.endswith("/short-fits.rep") for name in names)
    assert not [name for name in names if name.endswith(("secret.rep", ".kept", ".handout"))]

    twin = shutil.copy(tmp_path / "secret.rep", tmp_path / "public.rep")
    assert "secret.rep" in refusal(
        "handout", "--settings", settings, "-t", twin, "-o", tmp_path / "b"
    )
    write("an edit", "lab/mm.c")
    assert "lab/mm.c" in refusal("handout", "-t", twin, "-o", tmp_path / "lab")


def test_the_instructors_text_goes_in_unchanged(traces, tmp_path, write):
    text = write(b"# Caf\xe9 $title `$(make)`\r\n", "ours.txt")
    settings = write("checker_weight = 15\nedge_cases = required\n", "c.conf")
    mlab("handout", "--text", text, "--settings", settings, "-t", traces, "-o", tmp_path / "lab")
    assert [path.read_bytes() for path in tmp_path.glob("lab/README*")] == [text.read_bytes()]
    rules = (tmp_path / "lab/docs/rules.md").read_text()
    assert "out of 115" in rules and "worth 15 points" in rules and "they are required" in rules
    assert "absent.md" in refusal("handout", "--text", "absent.md", "-o", tmp_path / "other")


@pytest.mark.full
def test_a_handout_survives_git_for_windows(allocator, tmp_path, unoptimized):
    run("tar", "-xzf", f"{allocator}.tar.gz", "-C", tmp_path)
    git = ["git", "-c", "core.autocrlf=true", "-c", "user.name=a", "-c", "user.email=a@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "start"], ["clone", ".", "../clone"]):
        run(*git, *step, cwd=tmp_path / "allocator")
    clone = tmp_path / "clone"
    assert (clone / ".devcontainer/Dockerfile").exists()
    run("tools/mlab", "run", "mm.c", "--", "-c", "traces/short-fits.rep", cwd=clone)
    assert b"\r" not in (clone / "course.conf").read_bytes()
