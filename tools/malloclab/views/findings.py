"""A tab for each finding, above the heap and the source: the page of `mlab explain`."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..base.encoding import to_text
from ..base.text import visible
from ..heap.symbols import Place
from ..running.driver import Json
from .pages import escape, page, paragraph, part, player_part, prose, section, styles
from .showings import Showing
from .stepping import Stepping

SOURCE_BYTES_MAX = 1_000_000

# What may stay in `backticks` on a page without source: a name, a number, a request or a command.
NOT_SOURCE = re.compile(r"[\w./:=-]+(\[\d+\])?|[afrcm]( -?\d+)+|(mlab|make|\./mdriver) [^`]*")
LEFT_OUT = "(code left out)"


class Tab(NamedTuple):
    """Its texts are plain, with all source in `backticks`."""

    name: str
    text: str
    showing: Showing | None = None
    place: Place | None = None
    lead: str = ""  # what to call the place
    badge: str = ""  # how sure it is, or what it costs
    group: str = ""  # a heading before the first of several tabs
    edit: str = ""


def without_source(text: str) -> str:
    return re.sub(
        "`([^`]+)`", lambda code: code[0] if NOT_SOURCE.fullmatch(code[1]) else LEFT_OUT, text
    )


def tabs_html(tabs: Sequence[Tab]) -> str:
    buttons, panels = [], []
    for tab, before in zip(tabs, ["", *(tab.group for tab in tabs)]):
        badge = f" <b>{escape(tab.badge)}</b>" if tab.badge else ""
        heading = f"<strong>{escape(tab.group)}</strong> " if tab.group not in ("", before) else ""
        edit = f'<span class="edit"><b>The edit:</b> {prose(tab.edit)}</span>' if tab.edit else ""
        buttons.append(
            f'<span>{heading}<button role="tab">{escape(tab.name)}{badge}</button></span>'
        )
        panels.append(f'<p role="tabpanel" hidden>{prose(tab.text)} {edit}</p>')
    return "\n".join(
        ['<div id="findings"><div role="tablist">', *buttons, "</div>", *panels, "</div>"]
    )


def source_file(path: str, with_source: bool) -> Json:
    """Its lines, or why they are not there."""
    name = visible(os.path.basename(path))
    if not with_source:
        return {"name": name, "missing": "This page was made without the source."}
    if not os.path.isfile(path) or os.path.getsize(path) > SOURCE_BYTES_MAX:
        return {"name": name, "missing": f"{name} is missing, or too large for this page."}
    lines = to_text(Path(path).read_bytes()).replace("\r\n", "\n").split("\n")
    return {"name": name, "lines": [visible(line.expandtabs(4)) for line in lines]}


def stepper_part(tabs: Sequence[Tab], with_source: bool) -> tuple[str, Json]:
    """The HTML, and the player's data."""
    files: dict[str, int] = {}

    def spelled(stack: Sequence[Place]) -> list[tuple[int, int, str]]:
        return [(files.setdefault(p.file, len(files)), p.line, visible(p.function)) for p in stack]

    shown = {id(t.showing): t.showing for t in tabs if t.showing and t.showing.recording.length}
    numbers = {key: number for number, key in enumerate(shown)}
    data = {
        "showings": [Stepping(showing, spelled).as_json() for showing in shown.values()],
        "findings": [
            [numbers.get(id(t.showing)), t.lead, *spelled([t.place] if t.place else [])]
            for t in tabs
        ],
        "files": [source_file(path, with_source) for path in files],
    }
    return styles("stepper.css") + tabs_html(tabs) + part("stepper.html"), data


def findings_page(
    title: str,
    intro: Sequence[tuple[str, str]],
    tabs: Sequence[Tab],
    more: str,
    report: str,
    with_source: bool,
) -> str:
    """`intro` has texts with their styles, as for `paragraph`; empty ones are left out.

    `more` is HTML for below the first screen, and `report` all that the terminal showed.
    """
    if not with_source:
        intro = [(without_source(text), style) for text, style in intro]
        tabs = [tab._replace(text=without_source(tab.text), edit="") for tab in tabs]
    stepper, data = stepper_part(tabs, with_source)
    said = [paragraph(text, style) for text, style in intro if text]
    body = ['<div id="first-screen">', *said, stepper, "</div>", more]
    if with_source:
        quoted = "\n".join(map(escape, report.split("\n")))
        body.append(section("The whole report", f'<pre class="report">{quoted}</pre>'))
    return page(title, "\n".join([*body, player_part(data)]))
