"""The commands that the docs show work, and their links lead somewhere.

Every `sh` block is run. A block of commands that take minutes, or change the machine, is marked
`bash`; the other tests cover those on less.
"""

import re

import pytest
from lab import GALLERY, ROOT, copy_of_lab, driver, mlab, run

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = sorted(path.stem for path in ROOT.glob("tools/malloclab/commands/[a-z]*.py"))


def blocks_of(page):
    return re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A copy whose suite is cut down, so that the commands take seconds."""
    copy = copy_of_lab(tmp_path_factory.mktemp("docs") / "lab")
    for trace in copy.glob("traces/*.rep"):
        if trace.stem in ("perl", "powerlaw"):
            trace.write_text("".join(trace.read_text().splitlines(keepends=True)[4:5000]))
        elif not trace.stem.startswith("short"):
            trace.unlink()
    (copy / "submissions").mkdir()
    (copy / "submissions/one.c").write_text(GALLERY.read_text())
    return copy


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name
)
@pytest.mark.xdist_group("docs")
def test_the_commands_work(lab, page):
    for block in blocks_of(page):
        # "# fails" marks a command that shows a bug, and so must exit with 1.
        script = re.sub(
            r"^(.*?) +# fails.*", r"status=0; \1 || status=$?; [ $status = 1 ]", block, flags=re.M
        )
        run("bash", "-eo", "pipefail", "-c", script, cwd=lab)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    targets = re.findall(
        r"^\.PHONY: (.*)",
        (ROOT / "Makefile").read_text() + (ROOT / "scripts/develop.mk").read_text(),
        re.M,
    )
    assert set(re.findall(r"(?:`|^)make ([a-z][\w.-]+)", text, re.M)) <= set(
        " ".join(targets).split()
    )
    assert [
        link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()
    ] == []
    assert page.parent.name != "docs" or f"docs/{page.name}" in (ROOT / "README.md").read_text()


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_with_an_example_and_is_in_the_manual(command):
    assert re.search(rf"examples?:\n  mlab {command} ", mlab(command, "--help").stdout)
    assert f"\n.B {command}\n" in (ROOT / "docs/mlab.1").read_text()


def test_every_option_of_the_driver_is_in_the_manual():
    manual = (ROOT / "docs/mdriver.1").read_text().replace("\\-", "-")
    options = set(re.findall(r"(?<= )--?[a-zA-Z][a-z-]*", run(driver(), "-h").stdout))
    assert len(options) > 25 and [option for option in options if option not in manual] == []
