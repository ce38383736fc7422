"""The commands that the docs show work, and their links lead somewhere.

Every `sh` block is run. A block of commands that take minutes, or change the machine, is marked
`bash`; the other tests cover those on less. The pages that students get are run by
test_handout.py, but for the tutorial: what it shows as output must be what the commands print.
"""

import re

import pytest
from lab import GALLERY, ROOT, copy_of_lab, cut_down, driver, mlab, run

from malloclab.cli import GROUPS
from malloclab.commands.handout import STUDENT_PAGES

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
HANDED_OUT = [*STUDENT_PAGES, "comparing", "tutorial"]
COMMANDS = sorted(path.stem for path in ROOT.glob("tools/malloclab/commands/[a-z]*.py"))


def blocks_of(page):
    """Each `sh` block, with the `text` block that follows it or ""."""
    pattern = r"^```sh\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    return re.findall(pattern, page.read_text(), re.M | re.S)


def dead_links(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text())
    return [link for link in links if not (page.parent / link).exists()]


def output_of(block, folder):
    # "# fails" marks a command that shows a bug, and so must exit with 1.
    script = re.sub(
        r"^(.*?) +# fails.*", r"status=0; \1 || status=$?; [ $status = 1 ]", block, flags=re.M
    )
    return run("bash", "-eo", "pipefail", "-c", script, cwd=folder).stdout


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A copy whose suite is cut down, so that the commands take seconds."""
    copy = copy_of_lab(tmp_path_factory.mktemp("docs") / "lab")
    for trace in copy.glob("traces/*.rep"):
        trace.unlink()
    for trace in cut_down(ROOT / "traces", copy.parent / "suite").iterdir():
        trace.rename(copy / "traces" / trace.name)
    (copy / "submissions").mkdir()
    (copy / "submissions/one.c").write_text(GALLERY.read_text())
    return copy


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks_of(p) and p.stem not in HANDED_OUT], ids=lambda p: p.name
)
@pytest.mark.full
@pytest.mark.xdist_group("docs")
def test_the_commands_work(lab, page):
    for block, _ in blocks_of(page):
        output_of(block, lab)


@pytest.mark.full
def test_the_tutorial_goes_as_it_says(tmp_path):
    handout = tmp_path / "handout"
    mlab("handout", "-o", handout)
    for block, shown in blocks_of(handout / "docs/tutorial.md"):
        printed = output_of(block, handout)
        if "speed points" in shown:  # those differ from run to run
            shares = sorted(re.findall(r"\d+\.\d%", shown))
            assert sorted(re.findall(r"\d+\.\d%", printed)) == shares != []
        else:
            assert all(part in printed for part in shown.split("...\n"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    makefiles = [ROOT / "Makefile", *ROOT.glob("scripts/**/*.mk")]
    rules = "".join(path.read_text() for path in makefiles)
    targets = re.findall(r"^\.PHONY: (.*)", rules.replace("\\\n", " "), re.M)
    assert set(re.findall(r"(?:`|^)make ([a-z][\w.-]+)", text, re.M)) <= set(
        " ".join(targets).split()
    )
    assert dead_links(page) == []
    assert page.parent.name != "docs" or f"docs/{page.name}" in (ROOT / "README.md").read_text()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example_and_is_in_the_manual(command):
    assert re.search(rf"examples?:\n  mlab {command} ", mlab(command, "--help").stdout)
    assert any(command in group for group in GROUPS.values())
    assert f"\n.B {command}\n" in (ROOT / "docs/mlab.1").read_text()


def test_every_option_of_the_driver_is_in_the_manual():
    manual = (ROOT / "docs/mdriver.1").read_text().replace("\\-", "-")
    options = set(re.findall(r"(?<= )--?[a-zA-Z][a-z-]*", run(driver(), "-h").stdout))
    assert len(options) > 25 and [option for option in options if option not in manual] == []
