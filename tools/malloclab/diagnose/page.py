"""A diagnosis as the parts of a page."""

from __future__ import annotations

import os
from collections.abc import Iterator

from ..views.findings import Tab
from ..views.showings import Showing, focus_on
from .describing import Suspect
from .diagnosis import Diagnosis
from .text import LEVEL_WORDS

LATER = "It shows only once the first bug is fixed, so not in the heap below."


def suspect_tabs(found: Diagnosis, label: str) -> Iterator[Tab]:
    focus = focus_on(found.misuse, found.layout_is_sure) if found.misuse else None
    showing = Showing(label, found.recording, found.layout, focus)
    files = {suspect.place.file for suspect in (*found.suspects, *found.later)}

    def tab(suspect: Suspect, lead: str, group: str, more: str = "") -> Tab:
        file, line, function = place = suspect.place
        name = f"{os.path.basename(file)}:{line}" if len(files) > 1 else f"line {line}"
        text, level = f"In `{function}`: {suspect.why} {more}", LEVEL_WORDS[suspect.level]
        return Tab(name, text, showing, place, lead, level, group, suspect.edit)

    if not found.suspects:
        yield Tab("No line is suspected", "Step through the trace that fails.", showing)
    yield from (tab(suspect, "Suspect", "Suspects:") for suspect in found.suspects)
    yield from (tab(suspect, "A later bug", "More bugs:", LATER) for suspect in found.later)


def caution_tabs(found: Diagnosis) -> Iterator[Tab]:
    for kind, words, _, suspects in found.cautions:
        place = suspects[0].place if suspects else None
        yield Tab(kind.replace("_", " "), words, None, place, "See", "", "Warnings:")
