"""The shape of the code: dependencies run one way, and a name means one thing."""

import ast
import re
from collections import Counter

import pytest
from lab import ROOT

TOOLS = ROOT / "tools/malloclab"


def layers_under(heading):
    """Each folder's level in that table of docs/architecture.md."""
    section = (ROOT / "docs/architecture.md").read_text().split(f"## {heading}\n")[1]
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \|", section.split("\n## ")[0], re.M)
    return {name: int(level) for level, name in rows}


def nodes_of(path):
    return ast.walk(ast.parse(path.read_text()))


def imported_by(path):
    """The modules and names, each as a tuple that begins with its package."""
    package = path.relative_to(TOOLS).parts[:-1]
    for node in nodes_of(path):
        if isinstance(node, ast.ImportFrom) and node.level:
            module = (*package[: len(package) - node.level + 1], *(node.module or "").split("."))
            yield from (tuple(filter(None, (*module, each.name))) for each in node.names)


def packages_used_by(path):
    return {names[0] for names in imported_by(path)}


def folders_included_by(path):
    return set(re.findall(r'#include [<"](?:driver|\.\.)/(\w+)/', path.read_text()))


@pytest.mark.parametrize(
    "heading, top, files, used_by",
    [
        ("The driver", ROOT / "driver", "*.[ch]", folders_included_by),
        ("The tools", TOOLS, "*.py", packages_used_by),
    ],
)
def test_a_folder_uses_only_those_of_lower_levels(heading, top, files, used_by):
    levels = layers_under(heading)
    assert set(levels) == {path.parent.name for path in top.glob(f"*/{files}")}
    upward = [
        f"{path.relative_to(top)} uses {other}"
        for name, level in levels.items()
        for path in (top / name).rglob(files)
        for other in used_by(path) - {name}
        if levels.get(other, 0) >= level
    ]
    assert upward == []


@pytest.mark.parametrize("command", ["view", "checker", "quiz"])
def test_a_command_on_the_heap_model_needs_none_of_the_others(command):
    others = {"diagnose", "advice", "checker", "quiz", "commands"} - {command}
    assert not packages_used_by(TOOLS / f"commands/{command}.py") & others


def test_no_two_classes_have_one_name():
    nodes = (node for path in TOOLS.rglob("*.py") for node in nodes_of(path))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def is_condition(node):
    is_not = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    is_bool = isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("bool", "any", "all")
    return is_not or is_bool or isinstance(node, ast.Compare)


def test_nothing_is_multiplied_by_a_condition():
    found = [
        f"{path.relative_to(TOOLS)}:{node.lineno}"
        for path in TOOLS.rglob("*.py")
        for node in nodes_of(path)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        if is_condition(node.right)
    ]
    assert found == []
