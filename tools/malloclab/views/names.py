"""Allocators' names as a figure shows them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

from .gnuplot import LABEL_MAX, Value, shortened

# Names up to this many characters are shown whole.
WHOLE_MAX = 40


def tell_apart(labels: Sequence[str], whole_max: int = WHOLE_MAX) -> tuple[list[str], str]:
    """Long SPECs without the folder, name and knobs that they all have; and what was taken out."""
    if len(labels) < 2 or max(map(len, labels)) <= whole_max:
        return list(labels), ""
    parts = [re.split(r":(?=[A-Z_]+=)", label) for label in labels]
    shared = [part for part in parts[0] if all(part in other for other in parts)]
    folder = ""
    if parts[0][0] not in shared:
        start = os.path.commonprefix([name for name, *_ in parts])
        folder = start[: start.rfind("/") + 1] if start.rfind("/") > 0 else ""
    names = [":".join(p for p in each if p not in shared).removeprefix(folder) for each in parts]
    return [name or "as it is" for name in names], " ".join([folder, ":".join(shared)]).strip()


def subtitle_for(shared: str) -> str:
    return f"In common: {shortened(shared, 2 * LABEL_MAX)}" if shared else ""


def name_variables(labels: Sequence[str]) -> dict[str, Value]:
    """For a figure that has its names in a column of their own."""
    names, shared = tell_apart(labels)
    return {"names": [*map(shortened, names)], "subtitle": subtitle_for(shared)}
