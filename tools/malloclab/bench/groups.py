"""Which traces each summary row of a benchmark's table stands for."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ..running.driver import Json

# The weights with which a trace counts towards each measure.
FOR_SPACE, FOR_SPEED = (1, 2), (1, 3)


def summary_groups(traces: Sequence[Json]) -> dict[str, list[int]]:
    """Each row's name and its traces' positions: each folder if there are several, then all."""
    folders: dict[str, list[int]] = {}
    for position, trace in enumerate(traces):
        folders.setdefault(os.path.dirname(trace["path"]) or ".", []).append(position)
    names = [os.path.basename(os.path.abspath(folder)) for folder in folders]
    if len(set(names)) < len(names):
        names = list(folders)
    groups = {f"{name}/": group for name, group in zip(names, folders.values())}
    return {**(groups if len(groups) > 1 else {}), "summary": list(range(len(traces)))}


def counted(traces: Sequence[Json], group: Sequence[int], weights: tuple[int, int]) -> list[int]:
    """As in the driver's summary: those whose weight counts, or all of them if none does."""
    return [i for i in group if traces[i]["weight"] in weights] or list(group)
