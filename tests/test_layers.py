"""Dependencies run one way: down the two tables of docs/architecture.md."""

import re

import pytest
from lab import ROOT


@pytest.mark.parametrize(
    "heading, top, files, use",
    [
        ("The driver", "driver", "*.[ch]", r'#include [<"](?:driver|\.\.)/(\w+)/'),
        ("The tools", "tools/malloclab", "*.py", r"from \.{2,}(\w+)"),
    ],
)
def test_a_folder_uses_only_those_listed_before_it(heading, top, files, use):
    section = (ROOT / "docs/architecture.md").read_text().split(f"## {heading}\n")[1]
    layers = re.findall(r"^\| `(\w+)` \|", section.split("\n## ")[0], re.M)
    assert set(layers) == {path.parent.name for path in (ROOT / top).glob(f"*/{files}")}
    for position, layer in enumerate(layers):
        for path in (ROOT / top / layer).rglob(files):
            assert not set(re.findall(use, path.read_text())) & set(layers[position + 1 :]), path
